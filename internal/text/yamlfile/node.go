package yamlfile

import (
	"iter"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
)

// A Field is one key that a mapping may hold.
type Field struct {
	Key     string
	Read    func(value *yaml.Node)
	Missing string // how to mend the key's absence; empty if it is optional
}

// Mapping reads the keys of n in the order of fields, whatever their order in the file. It returns the node of
// each key that it found. what is how the messages name the mapping.
func (r *Reader) Mapping(n *yaml.Node, what string, fields []Field) map[string]*yaml.Node {
	known := make([]string, len(fields))
	for i, f := range fields {
		known[i] = f.Key
	}
	keys, values := map[string]*yaml.Node{}, map[string]*yaml.Node{}
	misspelt := map[string]bool{}
	if r.stopped {
		return keys
	}
	if n.Kind == yaml.MappingNode && splitsURL(n) {
		r.chargeMembers(n)
		r.Errorf(n, "a comma ends the URL in %s too soon; put the URL in quotes", what)
		return keys
	}
	for key, value := range r.Pairs(n, what) {
		// Only the first word is shown: the rest may be a value that lost its colon.
		switch word := FirstWord(key.Value); {
		case slices.Contains(known, key.Value):
			keys[key.Value], values[key.Value] = key, value
		case slices.Contains(known, word):
			r.Errorf(key, "write a colon and a space after %q", word)
			misspelt[word] = true
		default:
			r.Errorf(key, "unknown key %q in %s; %s", word, what, problem.Suggest(word, known))
			meant, _ := problem.Nearest(word, known)
			misspelt[meant] = true
		}
	}
	for _, f := range fields {
		if value, ok := values[f.Key]; ok {
			f.Read(value)
		} else if f.Missing != "" && !misspelt[f.Key] && (n.Kind == yaml.MappingNode || IsBlank(n)) {
			r.Errorf(n, "%s has no %q; %s", what, f.Key, f.Missing)
		}
	}
	return keys
}

// FirstWord returns the part of a key that a message may show. The rest may be a secret value that has lost
// its colon.
func FirstWord(s string) string {
	if i := strings.IndexAny(s, " :="); i > 0 {
		return s[:i]
	}
	return s
}

// Pairs yields the keys and values of a mapping. It notes a repeated key, and leaves it out. A blank value
// counts as an empty mapping.
func (r *Reader) Pairs(n *yaml.Node, what string) iter.Seq2[*yaml.Node, *yaml.Node] {
	return func(yield func(key, value *yaml.Node) bool) {
		if n.Kind != yaml.MappingNode {
			if !IsBlank(n) {
				r.Errorf(n, `%s must be made of "key: value" pairs, with a space after each colon`, what)
			}
			return
		}
		r.chargeMembers(n)
		lines := map[string]int{}
		for pair := range slices.Chunk(n.Content, 2) {
			key := Resolve(pair[0])
			if !r.Proceed() {
				return
			}
			if key.Kind != yaml.ScalarNode {
				r.Errorf(key, "a key must be a single word")
			} else if line, ok := lines[key.Value]; ok {
				r.Errorf(key, "%q is already given on line %d; keep one of them", FirstWord(key.Value), line)
			} else {
				lines[key.Value] = key.Line
				if !yield(key, Resolve(pair[1])) {
					return
				}
			}
		}
	}
}

// Items returns the members of a list. One value counts as a list of one.
func (r *Reader) Items(n *yaml.Node) []*yaml.Node {
	r.chargeMembers(n)
	if r.stopped {
		return nil
	}
	if n.Kind != yaml.SequenceNode {
		return []*yaml.Node{n}
	}
	list := make([]*yaml.Node, len(n.Content))
	for i, item := range n.Content {
		list[i] = Resolve(item)
	}
	return list
}

// Values is like [Reader.Items], but an empty list is a mistake.
func (r *Reader) Values(n *yaml.Node) []*yaml.Node {
	list := r.Items(n)
	if len(list) == 0 {
		r.Errorf(n, "the list is empty; give a value or remove the key")
	}
	return list
}

// Resolve returns the node that an alias stands for. It returns any other node as it is.
func Resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode && n.Alias != nil {
		return n.Alias
	}
	return n
}

// IsBlank reports whether nothing at all was written, not even "".
func IsBlank(n *yaml.Node) bool {
	return n.Kind == yaml.ScalarNode && n.Value == "" && n.Style == 0
}

// IsNull reports whether n is YAML's null: nothing at all, ~ or the word null.
func IsNull(n *yaml.Node) bool { return n.Tag == "!!null" }

// Text reads a scalar as it was written, so that 037 and NO stay what they are.
func (r *Reader) Text(n *yaml.Node) (string, bool) {
	switch {
	case !r.Proceed():
	case IsBlank(n):
		r.Errorf(n, `the value is missing; one that starts with # needs quotes, as in "#NAME"`)
	case n.Kind == yaml.MappingNode && n.Style&yaml.FlowStyle != 0 && len(n.Content) == 2 && IsBlank(n.Content[1]):
		r.Errorf(n, "%s", quoteBraces)
	case n.Kind != yaml.ScalarNode:
		r.Errorf(n, `expected a single value; put it in quotes if it holds brackets or ": "`)
	case n.Style&yaml.TaggedStyle != 0:
		r.Errorf(n, "YAML gives a leading ! a meaning of its own; put the value in quotes")
	default:
		return strings.TrimSpace(unmask(n.Value)), true
	}
	return "", false
}

// Word is like [Reader.Text], but the value must be one line, and not empty.
func (r *Reader) Word(n *yaml.Node) (string, bool) {
	s, ok := r.Text(n)
	switch {
	case !ok:
	case s == "":
		r.Errorf(n, "the value is empty; give one or remove the key")
	case strings.ContainsFunc(s, unicode.IsControl):
		r.Errorf(n, "the value holds a line break or a control character; a backslash needs single quotes around it")
	default:
		return s, true
	}
	return "", false
}

// Choice reads one of options, in any letter case, and returns its index. Its message does not show a wrong
// value, which after "password:" may be a password.
func (r *Reader) Choice(n *yaml.Node, key string, options ...string) (int, bool) {
	s, ok := r.Word(n)
	if !ok {
		return 0, false
	}
	i := slices.Index(options, strings.ToLower(s))
	if i < 0 {
		r.Errorf(n, "%s must be %s", key, problem.OneOf(options))
		return 0, false
	}
	return i, true
}

// Boolean reads a value that [ParseBool] takes. key is how the message names it.
func (r *Reader) Boolean(n *yaml.Node, key string) bool {
	s, ok := r.Word(n)
	value, valid := ParseBool(s)
	if ok && !valid {
		r.Errorf(n, "%s must be true or false", key)
	}
	return value
}

// ParseBool reads true, yes or on, and false, no or off, in any letter case.
func ParseBool(s string) (value, ok bool) {
	switch strings.ToLower(s) {
	case "true", "yes", "on":
		return true, true
	case "false", "no", "off":
		return false, true
	}
	return false, false
}

// Number reads a decimal number from lo to hi. Leading zeros mean nothing.
func (r *Reader) Number(n *yaml.Node, key string, lo, hi int) (int, bool) {
	s, ok := r.Word(n)
	if !ok {
		return 0, false
	}
	v, err := strconv.Atoi(s)
	if err != nil || v < lo || v > hi {
		r.Errorf(n, "%s must be a number from %d to %d, not %q", key, lo, hi, s)
		return 0, false
	}
	return v, true
}

// Parsed reads a value as [Reader.Word] does, and gives it to parse. An error of parse is noted as the
// mistake.
func Parsed[T any](r *Reader, n *yaml.Node, parse func(string) (T, error)) (T, bool) {
	var zero T
	s, ok := r.Word(n)
	if !ok {
		return zero, false
	}
	v, err := parse(s)
	if err != nil {
		r.Errorf(n, "%v", err)
		return zero, false
	}
	return v, true
}

// splitsURL reports whether a comma in a URL's password has split the URL, so that YAML took the rest for
// keys. That happens in a mapping in braces. No message may show those keys.
func splitsURL(mapping *yaml.Node) bool {
	inURL := false
	for pair := range slices.Chunk(mapping.Content, 2) {
		if inURL && strings.Contains(pair[0].Value, "@") {
			return true
		}
		inURL = inURL || strings.Contains(pair[1].Value, "://")
	}
	return false
}

// Value returns the value of a key in a mapping. It returns nil if the key is absent, or if n is no mapping.
func Value(n *yaml.Node, key string) *yaml.Node {
	if n.Kind != yaml.MappingNode {
		return nil
	}
	if i := valueIndex(n, key); i >= 0 {
		return Resolve(n.Content[i])
	}
	return nil
}

// valueIndex returns where a mapping's Content has the value of a key, or -1.
func valueIndex(mapping *yaml.Node, key string) int {
	for i := 0; i < len(mapping.Content); i += 2 {
		if Resolve(mapping.Content[i]).Value == key {
			return i + 1
		}
	}
	return -1
}
