package decode

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The codes that structure a NEW-ENVIRON body (RFC 1572 §1).
const (
	codeVar     = 0
	codeValue   = 1
	codeEsc     = 2
	codeUserVar = 3
)

// A Var is one entry of a NEW-ENVIRON IS or INFO. VAR and USERVAR are not told
// apart, because clients mix them up and the host accepts either.
type Var struct {
	Name  string // upper-cased, trimmed and printable; empty for a nameless entry
	Value []byte // with ESC removed; nil if the entry has no VALUE
	raw   []byte // the entry as sent, before IAC doubling; nil if the Var was not parsed
	spill bool   // not a variable but the unescaped tail of the secret before it

	doubtful bool
}

// Secret reports whether v holds a password or ticket, or part of one.
func (v Var) Secret() bool {
	return v.spill || v.Name == VarPassword || v.Name == VarTicket
}

// Vars is the body of an IS or INFO, in the order sent.
type Vars []Var

// ParseVars splits the body of an IS or INFO. It cannot fail: real clients send
// duplicates, nameless entries and unescaped seeds, and real hosts accept them.
// The result refers to body.
func ParseVars(body []byte) Vars {
	vars := make(Vars, 0, min(bytes.Count(body, []byte{codeValue})+1, maxSettings))
	for len(body) > 0 {
		start := 0
		if body[0] == codeVar || body[0] == codeUserVar {
			start = 1
		}
		name, end := unescape(body, start, true)
		v := Var{Name: variableName(name)}
		if end < len(body) && body[end] == codeValue {
			v.Value, end = unescape(body, end+1, false)
		}
		v.raw = body[:end:end]
		body = body[end:]
		vars = append(vars, v)
	}
	vars.markSpills()
	vars.markDoubtful()
	return vars
}

// variableName returns the name that a host may read in p, assuming that the host ends a name at a NUL. A name that
// echoes the host's seed is left whole, because a seed may contain NULs.
func variableName(p []byte) string {
	before, _, _ := bytes.Cut(bytes.TrimLeft(p, "\x00 "), []byte{0})
	if name := canonical(before); len(before) == len(p) || !strings.HasPrefix(name, VarSeed) {
		return name
	}
	return canonical(p)
}

// markSpills marks the entries that hold part of a secret because the client did not escape its values. That happens in
// two ways. An unescaped password substitute or ticket is split into several entries, whose names are then secret too.
// And a value that ends in ESC runs on into the next entry, which may be the password.
func (vars Vars) markSpills() {
	isClear := vars.Password() == ClearPassword
	behind := "" // the name of the secret that the last entries belong to
	for i := range vars {
		v := &vars[i]
		_, known := LookupVariable(v.Name)
		switch {
		case v.Secret():
			behind = v.Name
		case v.swallowsSecret():
			v.spill = true
			v.Value = nil
			behind = VarTicket
		case known, wellKnown(v.Name), v.Value != nil && (plainName(v.Name) || isClear && behind == VarPassword):
			behind = ""
		default:
			v.spill = behind != ""
		}
	}
}

func (v Var) swallowsSecret() bool {
	last := bytes.LastIndexByte(v.raw, codeValue)
	if last < 0 || bytes.IndexByte(v.raw[:last], codeEsc) < 0 {
		return false
	}
	text := bytes.ToUpper(v.raw[:last])
	return bytes.Contains(text, []byte(VarPassword)) || bytes.Contains(text, []byte(VarTicket))
}

// escapeEcho returns the body of an IS with the host's seed escaped, if the client has echoed the seed without escaping
// it. A seed can contain the codes that end a name or start a value, and would then be parsed wrongly.
func escapeEcho(body []byte, seed *[8]byte) []byte {
	if seed == nil || !slices.ContainsFunc(seed[:], func(c byte) bool { return c <= codeUserVar }) {
		return body
	}
	echo := append([]byte(VarSeed), seed[:]...)
	before, after, found := bytes.Cut(body, echo)
	endsThere := len(after) == 0 || after[0] == codeVar || after[0] == codeUserVar || after[0] == codeValue
	if !found || !endsThere {
		return body
	}
	return slices.Concat(before, appendEscaped(nil, echo), after)
}

// unescape reads a name or value from body[i:], and returns it with the offset
// of the code that ends it. The text is never nil.
func unescape(body []byte, i int, isName bool) (text []byte, end int) {
	start, escaped := i, false
	text = body[i:i]
	for ; i < len(body); i++ {
		c := body[i]
		if c == codeVar || c == codeUserVar || c == codeValue && isName {
			break
		}
		if c == codeEsc && i+1 < len(body) {
			if !escaped {
				text = bytes.Clone(text)
				escaped = true
			}
			i++
		}
		if escaped {
			text = append(text, body[i])
		} else {
			text = body[start : i+1 : i+1]
		}
	}
	return text, i
}

func plainName(name string) bool {
	return len(name) > 2 && !strings.ContainsFunc(name, func(r rune) bool {
		return !nameChar(r) && r != '-' && r != '.'
	})
}

// Append appends the body of an IS or INFO. Parsed entries keep their bytes.
func (vars Vars) Append(dst []byte) []byte {
	for i, v := range vars {
		if v.raw == nil {
			dst = v.encode(dst)
			continue
		}
		dst = append(dst, v.raw...)
		// A dangling ESC would swallow the code that starts the next entry.
		if escapes := len(v.raw) - len(bytes.TrimRight(v.raw, "\x02")); escapes%2 == 1 && i+1 < len(vars) {
			dst = append(dst, codeEsc)
		}
	}
	return dst
}

// wellKnown reports whether RFC 1572 §5 defines a variable.
func wellKnown(name string) bool {
	return slices.Contains([]string{VarUser, "JOB", "ACCT", "PRINTER", "SYSTEMTYPE", "DISPLAY"}, name)
}

func (v Var) encode(dst []byte) []byte {
	if wellKnown(v.Name) {
		dst = append(dst, codeVar)
	} else {
		dst = append(dst, codeUserVar)
	}
	dst = appendEscaped(dst, []byte(v.Name))
	if v.Value != nil {
		dst = appendEscaped(append(dst, codeValue), v.Value)
	}
	return dst
}

func appendEscaped(dst, text []byte) []byte {
	for _, c := range text {
		if c <= codeUserVar {
			dst = append(dst, codeEsc)
		}
		dst = append(dst, c)
	}
	return dst
}

// Value returns the last value of the named variable that is not empty, or nil.
func (vars Vars) Value(name string) []byte {
	for _, v := range slices.Backward(vars) {
		if v.Name == name && len(v.Value) > 0 {
			return v.Value
		}
	}
	return nil
}

// Text returns [Vars.Value] as an object name: upper-cased, trimmed and printable.
func (vars Vars) Text(name string) string { return canonical(vars.Value(name)) }

// CodePage returns the CODEPAGE that decides how a session's text is read, or zero if there is none.
//
// The value 37 counts only if KBDTYPE is sent too: emulators send 37 by default, and a host ignores CODEPAGE without
// KBDTYPE (RFC 2877 §4). Any other number always counts, because somebody chose it, most likely to match the host.
func (vars Vars) CodePage() int {
	const emulatorsDefault = 37
	number, err := strconv.ParseUint(vars.Text("CODEPAGE"), 10, 16)
	if err != nil || number == emulatorsDefault && vars.Value("KBDTYPE") == nil {
		return 0
	}
	return int(number)
}

// A Credential is the form that a secret takes on the wire.
type Credential string

// The forms of secret. They stand in for the secret itself in every event.
const (
	NoCredential      Credential = ""
	ClearPassword     Credential = "clear"
	DESSubstitute     Credential = "des"
	SHA1Substitute    Credential = "sha1"
	PBKDF2Substitute  Credential = "pbkdf2"
	UnknownSubstitute Credential = "substitute"
	Ticket            Credential = "ticket"
)

// Password returns the form of the password in vars. It is clear text when the
// client's seed is absent, empty or all zero (RFC 2877 §5).
func (vars Vars) Password() Credential {
	password := vars.Value(VarPassword)
	seeded := slices.ContainsFunc(vars, func(v Var) bool {
		return v.Name == VarSeed && len(bytes.Trim(v.Value, "\x00")) > 0
	})
	switch {
	case password == nil:
		return NoCredential
	case !seeded:
		return ClearPassword
	case len(password) == 8:
		return DESSubstitute
	case len(password) == 20:
		return SHA1Substitute
	case len(password) == 64:
		return PBKDF2Substitute
	}
	return UnknownSubstitute
}

// A Setting is a variable's name and value in readable form.
type Setting struct{ Name, Value string }

// Describe returns vars in readable form, with each secret replaced by its [Credential]. Nameless entries and exact
// repeats are left out.
func (vars Vars) Describe() []Setting {
	settings := make([]Setting, 0, min(len(vars), maxSettings))
	password := vars.Password()
	for _, v := range vars {
		if v.Name == "" || v.spill {
			continue
		}
		if len(settings) == maxSettings {
			return append(settings, Setting{"...", "more variables follow"})
		}
		if s := v.describe(password); !slices.Contains(settings, s) {
			settings = append(settings, s)
		}
	}
	return settings
}

// secretSuffix follows the name of a variable whose secret is shown.
const secretSuffix = ".secret"

// appendSecrets appends what Describe leaves out: a clear password or a second factor
// as text, and any other secret in hexadecimal.
func (vars Vars) appendSecrets(settings []Setting) []Setting {
	for _, name := range []string{VarPassword, VarTicket} {
		value := vars.Value(name)
		if name == VarPassword && vars.Password() == ClearPassword {
			settings = append(settings, Setting{name + secretSuffix, printable(value)})
		} else if value != nil {
			settings = append(settings, Setting{name + secretSuffix, fmt.Sprintf("%X", value)})
		}
	}
	for _, v := range vars[:min(len(vars), maxSettings)] {
		if v.doubtful && !v.spill {
			settings = append(settings, Setting{v.Name + secretSuffix, printable(v.Value)})
		}
	}
	return settings
}

// maxSettings bounds the variables in one event. No known client sends twenty.
const maxSettings = 100

func (v Var) describe(password Credential) Setting {
	switch {
	case strings.HasPrefix(v.Name, VarSeed) && v.Name != VarSeed:
		return Setting{VarSeed, "echo of the host's seed"}
	case len(v.Value) == 0:
		return Setting{Name: v.Name}
	case v.Name == VarPassword:
		return Setting{v.Name, string(password)}
	case v.Name == VarTicket:
		return Setting{v.Name, string(Ticket)}
	case v.doubtful:
		return Setting{v.Name, Hidden}
	}
	variable, _ := LookupVariable(v.Name)
	return Setting{v.Name, variable.Format(v.Value)}
}
