package yamlfile

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
)

// IBM i values such as *LIBL, @X and {user}X are syntax errors in YAML unless they are quoted, and a YAML
// parser stops at its first error. To report every mistake at once, the Reader notes the error, masks the
// character and parses again. To mask a character, it moves it into a private-use block of Unicode, so that no
// column changes.
const (
	maskBase   = 0xe000
	maxRepairs = 100
	// maxReparsed stops the repairs once this many bytes have been parsed in all.
	maxReparsed = 16 << 20
)

// maxEntries bounds the parser's tree, which takes hundreds of bytes for each value.
const maxEntries = 2_000_000

// countEntries counts the marks that can begin a key or an item, without parsing. It
// counts those in quotes and comments too.
func countEntries(text string) (count int) {
	for i := range len(text) {
		switch text[i] {
		case ',', '[', '{':
			count++
		case '-', ':', '?':
			// YAML's other line breaks, such as U+2028, are not ASCII.
			if i+1 == len(text) || text[i+1] <= ' ' || text[i+1] >= utf8.RuneSelf {
				count++
			}
		}
	}
	return count
}

var placeholderSyntax = regexp.MustCompile(`\{[\w.]+(:-?\d+)?\}`)

func unmask(s string) string {
	return strings.Map(func(r rune) rune {
		if r > maskBase+' ' && r <= maskBase+'~' {
			return r - maskBase
		}
		return r
	}, s)
}

// The errors of [Reader.Document].
var (
	// ErrInvalid is for a file that cannot be parsed. The Reader has noted why.
	ErrInvalid = errors.New("the file is not valid YAML")
	// ErrEmpty and ErrTooLong are not noted, so that the caller can add advice that suits its file.
	ErrEmpty   = errors.New("the file is empty")
	ErrTooLong = fmt.Errorf("the file has more than %d keys, list items and brackets", maxEntries)
)

// Document parses a file in any encoding that [textfile.Decode] knows, and returns its root node. It must be
// called before any value is read. It notes the syntax errors that it can repair, and still returns the root.
func (r *Reader) Document(data []byte) (*yaml.Node, error) {
	r.valuesLeft = spareValues + len(data)
	root, err := r.parse(data)
	r.warnOfEncoding(data, root)
	return root, err
}

// Repaired reports whether [Reader.Document] had to repair a syntax error to parse the file.
func (r *Reader) Repaired() bool { return r.repaired }

func (r *Reader) parse(data []byte) (*yaml.Node, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		r.Errorf(nil, "%v", err)
		return nil, ErrInvalid
	}
	if countEntries(text) > maxEntries {
		return nil, ErrTooLong
	}
	// Text pasted from a web page or a mail is indented with no-break spaces.
	lines := strings.Split(strings.ReplaceAll(text, "\u00a0", " "), "\n")
	source := &yamlSource{reader: r}
	for range maxRepairs {
		if source.parsed >= maxReparsed {
			break
		}
		source.rest = strings.Join(lines, "\n")
		roots, err := Roots(source)
		switch {
		case err != nil:
			if !r.repair(lines, err) {
				return nil, ErrInvalid
			}
			r.repaired = true
		case len(roots) == 0:
			return nil, ErrEmpty
		default:
			if len(roots) > 1 {
				r.Errorf(roots[1], "a second YAML document starts here; remove the --- above it")
			}
			return roots[0], nil
		}
	}
	return nil, ErrInvalid
}

// warnOfEncoding warns if the file's encoding had to be guessed, at the first value that depends on the guess.
// If the file has no root, the guess may be what broke it, so the warning is at the first line that is not
// UTF-8.
func (r *Reader) warnOfEncoding(data []byte, root *yaml.Node) {
	guessed := textfile.Guessed(data)
	if guessed == nil {
		return
	}
	at := &yaml.Node{Line: guessed[0], Column: 1}
	if root != nil {
		at = firstGuess(root, guessed[len(guessed)-1])
	}
	if at != nil {
		r.Warnf(at, "the file is not UTF-8, so this was read as Windows-1252; if it is in another code page, such as Shift JIS or Windows-1251, save it as UTF-8")
	}
}

// firstGuess returns the first value that is not ASCII and begins no later than line last.
func firstGuess(n *yaml.Node, last int) *yaml.Node {
	if n.Line <= last && strings.ContainsFunc(unmask(n.Value), func(r rune) bool { return r >= utf8.RuneSelf }) {
		return n
	}
	for _, child := range n.Content {
		if found := firstGuess(child, last); found != nil {
			return found
		}
	}
	return nil
}

// A yamlSource gives text to the parser until the Reader is stopped.
type yamlSource struct {
	reader *Reader
	rest   string
	parsed int // bytes, in all
}

func (s *yamlSource) Read(p []byte) (int, error) {
	s.reader.CheckWanted()
	if s.rest == "" || s.reader.stopped {
		return 0, io.EOF
	}
	n := copy(p, s.rest)
	s.rest = s.rest[n:]
	s.parsed += n
	return n, nil
}

// Roots parses YAML, with no repairs, and returns the root of each document that is not empty. After a syntax
// error, it returns the roots before it.
func Roots(source io.Reader) ([]*yaml.Node, error) {
	var roots []*yaml.Node
	decoder := yaml.NewDecoder(source)
	for {
		var doc yaml.Node
		if err := decoder.Decode(&doc); errors.Is(err, io.EOF) {
			return roots, nil
		} else if err != nil {
			return roots, err
		}
		if len(doc.Content) > 0 && !IsBlank(doc.Content[0]) {
			roots = append(roots, doc.Content[0])
		}
	}
}

// SyntaxError returns the place and the parser's own words for an error of [Roots]. The line is zero if it is unknown.
func SyntaxError(err error) (at *yaml.Node, cause string) {
	if syntax, ok := errors.AsType[*yaml.LoadError](err); ok {
		return &yaml.Node{Line: syntax.Mark.Line, Column: syntax.Mark.Column}, syntax.Message
	}
	return new(yaml.Node), err.Error()
}

// repair notes a syntax error, and reports whether it could mask the cause in
// lines. It never quotes the file, which may hold a password by mistake.
func (r *Reader) repair(lines []string, err error) bool {
	var syntax *yaml.LoadError
	if !errors.As(err, &syntax) {
		r.Errorf(nil, "not valid YAML: %v", err)
		return false
	}
	if syntax.Stage == yaml.ParserStage && r.maskBraces(lines, syntax.Mark.Line) {
		return true
	}
	at := &yaml.Node{Line: syntax.Mark.Line, Column: syntax.Mark.Column}
	if syntax.Stage == yaml.ReaderStage {
		at = firstControl(lines)
	} else if syntax.ContextMark.Line > 0 && isAtContext(syntax) {
		at = &yaml.Node{Line: syntax.ContextMark.Line, Column: syntax.ContextMark.Column}
	}
	if at == nil || at.Line < 1 || at.Line > len(lines) {
		r.Errorf(at, "not valid YAML: %s", syntax.Message)
		return false
	}
	if r.maskIndicator(lines, at) {
		return true
	}
	r.Errorf(at, "not valid YAML: %s", syntaxAdvice(syntax, lines[at.Line-1]))
	return false
}

// maskIndicator masks the character at a position, if it is one that no unquoted value may start with. It
// reports whether it did.
func (r *Reader) maskIndicator(lines []string, at *yaml.Node) bool {
	line := []rune(lines[at.Line-1])
	i := at.Column - 1
	if i < 0 || i >= len(line) || !strings.ContainsRune("*@%`", line[i]) {
		return false
	}
	if strings.HasPrefix(lines[at.Line-1], "```") {
		r.Errorf(at, "this line is a Markdown code fence; delete it")
		lines[at.Line-1] = ""
		return true
	}
	r.Errorf(at, `YAML gives a leading %c a meaning of its own; put the value in quotes, as in "%[1]cNAME"`, line[i])
	line[i] += maskBase
	lines[at.Line-1] = string(line)
	return true
}

// maskBraces masks the braces of each {fact} or {a..b} on a line, if any of them is outside quotes. It reports
// whether it did.
func (r *Reader) maskBraces(lines []string, number int) bool {
	if number < 1 || number > len(lines) {
		return false
	}
	line := lines[number-1]
	span := unquotedPlaceholder(line)
	if span == nil {
		return false
	}
	r.Errorf(&yaml.Node{Line: number, Column: utf8.RuneCountInString(line[:span[0]]) + 1}, "%s", quoteBraces)
	lines[number-1] = placeholderSyntax.ReplaceAllStringFunc(line, func(s string) string {
		return string(rune(maskBase+'{')) + s[1:len(s)-1] + string(rune(maskBase+'}'))
	})
	return true
}

const quoteBraces = `YAML reads these braces as a mapping; put the whole value in quotes, as in "{user}{1..9}"`

// unquotedPlaceholder returns the span of the first {fact} or {a..b} in line
// that is outside quotes.
func unquotedPlaceholder(line string) []int {
	line, _, _ = strings.Cut(line, "# ")
	var doubles, singles, counted int // the quotes in line[:counted]
	for _, span := range placeholderSyntax.FindAllStringIndex(line, -1) {
		doubles += strings.Count(line[counted:span[0]], `"`)
		singles += strings.Count(line[counted:span[0]], "'")
		counted = span[0]
		if doubles%2 == 0 && singles%2 == 0 {
			return span
		}
	}
	return nil
}

// isAtContext reports whether the mistake is where the construct began, and
// not where the parser gave up on it.
func isAtContext(e *yaml.LoadError) bool {
	return strings.Contains(e.ContextMsg, "alias") || strings.Contains(e.ContextMsg, "simple key") ||
		strings.Contains(e.Message, "end of stream") ||
		strings.Contains(e.ContextMsg, "flow") && e.ContextMark.Line != e.Mark.Line
}

func syntaxAdvice(e *yaml.LoadError, line string) string {
	indent := line[:len(line)-len(strings.TrimLeft(line, " \t"))]
	switch {
	case e.Stage == yaml.ReaderStage:
		return "there is a control character here; delete it"
	case strings.Contains(indent, "\t"), strings.Contains(e.Message, "tab character"):
		return "a tab is used to indent; use spaces"
	case strings.Contains(e.Message, "escape"), strings.Contains(e.Message, "hexadecimal"):
		return `a backslash starts an escape between double quotes; use single quotes, as in 'C:\logs'`
	case strings.Contains(e.Message, "end of stream"):
		return "this quote is never closed"
	case strings.Contains(e.Message, "mapping values are not allowed"):
		return `a colon is out of place; line the key up with its neighbours, or quote a value that holds ": "`
	case strings.Contains(e.ContextMsg, "flow"):
		return e.Message + "; close the bracket, and quote any value that holds # or a bracket"
	case strings.Contains(e.ContextMsg, "simple key"):
		return "write a colon and a space after the key"
	}
	return e.Message + "; check the indentation and the quotes"
}

// firstControl finds the first character that YAML does not allow in a file.
func firstControl(lines []string) *yaml.Node {
	for i, line := range lines {
		for j, r := range []rune(line) {
			if r < ' ' && r != '\t' || r >= 0x7f && r <= 0x9f && r != 0x85 {
				return &yaml.Node{Line: i + 1, Column: j + 1}
			}
		}
	}
	return nil
}
