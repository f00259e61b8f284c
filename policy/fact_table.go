package policy

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
)

// A Fact describes one thing that a rule's match can ask about a session.
type Fact struct {
	// Key is its key in a rule's match.
	Key string
	// Name is the flag, or the key of a test case, in which people give the fact's value. It is empty for a
	// fact that follows from another.
	Name string
	// Usage is the help text of that flag. The word in backquotes stands for the value.
	Usage string
	// Boolean says that its values are true and false.
	Boolean bool

	need  Need
	text  func(Facts) string
	read  func(*loader, *condition, *yaml.Node)      // adds one value of the key to a condition
	field func(*Facts) *string                       // nil unless the fact is kept as text
	parse func(*Facts, string, *time.Location) error // nil if any text will do for field
	claim func(decode.Vars) string                   // nil unless a client's variables give the fact
}

// matchKeys is how many keys a match can have.
const matchKeys = 10

// factTable is the one list of facts. A rule's match, the explain command, test cases and the
// admin server's question are all made from it.
func factTable() [matchKeys]Fact {
	variable := func(name string) func(decode.Vars) string {
		return func(vars decode.Vars) string { return vars.Text(name) }
	}
	return [...]Fact{{
		Key: "client", Name: "client", Usage: "the client's `IP` address",
		text: Facts.client, read: (*loader).matchClient, parse: parseClientFact,
	}, {
		Key: "listener", Name: "listener", Usage: "the `NAME` or address of the listener that it connects to (default: the first)",
		text: func(f Facts) string { return f.Listener }, read: (*loader).matchListener,
		field: func(f *Facts) *string { return &f.Listener },
	}, {
		Key: "tls", Name: "tls", Usage: "it connects with TLS, to the first listener that has it", Boolean: true,
		text: func(f Facts) string { return strconv.FormatBool(f.TLS) }, read: (*loader).matchTLS, parse: parseTLS,
	}, {
		Key: "cert", Name: "cert", Usage: "the `NAME` in its TLS certificate",
		text: func(f Facts) string { return f.Cert }, read: (*loader).matchCert,
		field: func(f *Facts) *string { return &f.Cert },
	}, {
		Key: "hours", Name: "at", Usage: "the `TIME` when it connects, such as 2026-12-21T09:00 (default: now)",
		text: func(f Facts) string { return f.at().Format("Mon 15:04 MST") }, read: (*loader).matchHours, parse: parseAt,
	}, {
		Key: "kind", need: NeedTerminal,
		text: Facts.kind, read: (*loader).matchKind,
	}, {
		Key: "terminal", Name: "terminal", Usage: "its terminal `TYPE`; a printer is IBM-3812-1 (default: IBM-3179-2)", need: NeedTerminal,
		text: Facts.terminal, read: (*loader).matchWildcard,
		field: func(f *Facts) *string { return &f.Terminal },
	}, {
		Key: "user", Name: "user", Usage: "the user `NAME` that it sends", need: NeedEnviron,
		text: Facts.user, read: (*loader).matchWildcard,
		field: func(f *Facts) *string { return &f.User }, claim: variable(decode.VarUser),
	}, {
		Key: "device", Name: "device", Usage: "the device `NAME` that it asks for", need: NeedEnviron,
		text: Facts.device, read: (*loader).matchWildcard,
		field: func(f *Facts) *string { return &f.Device }, claim: variable(decode.VarDevice),
	}, {
		Key: "password", Name: "password", Usage: "the `KIND` that its automatic sign-on sends: clear, substitute, ticket or none", need: NeedEnviron,
		text: func(f Facts) string { return f.Password.String() }, read: (*loader).matchPassword, parse: parsePasswordKind,
		field: func(f *Facts) *string { return (*string)(&f.Password) },
		claim: func(vars decode.Vars) string { return string(passwordKindOf(vars)) },
	}}
}

// NamedFacts returns the facts that have a [Fact.Name].
func NamedFacts() []Fact {
	table := factTable()
	return slices.DeleteFunc(table[:], func(f Fact) bool { return f.Name == "" })
}

// Set gives the fact a value in f, from text that a person wrote. A time that names no zone
// is in zone. The error never repeats what may be a password.
func (fact Fact) Set(f *Facts, text string, zone *time.Location) error {
	text = strings.TrimSpace(text)
	if fact.parse != nil {
		return fact.parse(f, text, zone)
	}
	*fact.field(f) = text
	return nil
}

// Learn fills in those of f's User, Device and Password that are empty, from the variables that a client has
// sent.
func (f *Facts) Learn(vars decode.Vars) {
	for _, fact := range factTable() {
		if fact.claim != nil {
			*fact.field(f) = cmp.Or(*fact.field(f), fact.claim(vars))
		}
	}
}

// Claiming returns f with the User, Device and Password that vars give. Unlike [Facts.Learn], it replaces a
// value that f has already.
func (f Facts) Claiming(vars decode.Vars) Facts {
	for _, fact := range factTable() {
		if fact.claim != nil {
			*fact.field(&f) = cmp.Or(fact.claim(vars), *fact.field(&f))
		}
	}
	return f
}

// MatchesOn reports whether any rule has key in its match.
func (p *Policy) MatchesOn(key string) bool {
	return slices.ContainsFunc(p.Rules, func(r *Rule) bool { return r.condition(key) != nil })
}

// parseClientFact reads a client's address. It may have a port, as it does in the log and the console.
func parseClientFact(f *Facts, text string, _ *time.Location) (err error) {
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		text = withPort.Addr().String()
	}
	if f.Client, err = netip.ParseAddr(text); err != nil {
		return errors.New("client must be an IP address, such as 10.20.0.9")
	}
	return nil
}

func parseTLS(f *Facts, text string, _ *time.Location) error {
	var ok bool
	if f.TLS, ok = yamlfile.ParseBool(text); !ok {
		return errors.New("tls must be true or false")
	}
	return nil
}

func parsePasswordKind(f *Facts, text string, _ *time.Location) error {
	i := slices.Index(passwordKindNames(), strings.ToLower(text))
	if i < 0 {
		return fmt.Errorf("password is not the password itself but its kind, which is %s", problem.OneOf(passwordKindNames()))
	}
	f.Password = passwordKinds()[i]
	return nil
}

func parseAt(f *Facts, text string, zone *time.Location) error {
	spelt := strings.Replace(strings.ToUpper(text), " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00"} {
		if at, err := time.Parse(layout, spelt); err == nil {
			f.At = at
			return nil
		}
	}
	for _, layout := range []string{"2006-01-02T15:04", "2006-01-02T15:04:05"} {
		written, err := time.Parse(layout, spelt)
		if err != nil {
			continue
		}
		f.At, _ = time.ParseInLocation(layout, spelt, zone)
		if f.At.Format(layout) != written.Format(layout) {
			return fmt.Errorf("there is no %s in %s, because the clocks skip it for summer time", text, zone)
		}
		return nil
	}
	return fmt.Errorf("at must be a date and a time, such as 2026-12-21T09:00, not %q", text)
}
