package policy

import (
	"iter"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v4"
)

// A field is one key that a mapping may hold.
type field struct {
	key     string
	read    func(value *yaml.Node)
	missing string // how to mend the key's absence; empty if it is optional
}

// mapping reads the keys of n in the order of fields, whatever their order in
// the file, and returns the node of each key that it found.
func (l *loader) mapping(n *yaml.Node, what string, fields []field) map[string]*yaml.Node {
	known := make([]string, len(fields))
	for i, f := range fields {
		known[i] = f.key
	}
	keys, values := map[string]*yaml.Node{}, map[string]*yaml.Node{}
	misspelt := map[string]bool{}
	if l.stopped {
		return keys
	}
	if n.Kind == yaml.MappingNode && splitsURL(n) {
		l.chargeMembers(n)
		l.errorf(n, "a comma ends the URL in %s too soon; put the URL in quotes", what)
		return keys
	}
	for key, value := range l.pairs(n, what) {
		// Only the first word is shown: the rest may be a value that lost its colon.
		switch word := firstWord(key.Value); {
		case slices.Contains(known, key.Value):
			keys[key.Value], values[key.Value] = key, value
		case slices.Contains(known, word):
			l.errorf(key, "write a colon and a space after %q", word)
			misspelt[word] = true
		default:
			l.errorf(key, "unknown key %q in %s; %s", word, what, suggest(word, known))
			meant, _ := nearest(word, known)
			misspelt[meant] = true
		}
	}
	for _, f := range fields {
		if value, ok := values[f.key]; ok {
			f.read(value)
		} else if f.missing != "" && !misspelt[f.key] && (n.Kind == yaml.MappingNode || isBlank(n)) {
			l.errorf(n, "%s has no %q; %s", what, f.key, f.missing)
		}
	}
	return keys
}

func firstWord(s string) string {
	if i := strings.IndexAny(s, " :="); i > 0 {
		return s[:i]
	}
	return s
}

// pairs yields the keys and values of a mapping. No value at all counts as an
// empty mapping.
func (l *loader) pairs(n *yaml.Node, what string) iter.Seq2[*yaml.Node, *yaml.Node] {
	return func(yield func(key, value *yaml.Node) bool) {
		if n.Kind != yaml.MappingNode {
			if !isBlank(n) {
				l.errorf(n, `%s must be made of "key: value" pairs, with a space after each colon`, what)
			}
			return
		}
		l.chargeMembers(n)
		lines := map[string]int{}
		for pair := range slices.Chunk(n.Content, 2) {
			key := resolve(pair[0])
			if !l.proceed() {
				return
			}
			if key.Kind != yaml.ScalarNode {
				l.errorf(key, "a key must be a single word")
			} else if line, ok := lines[key.Value]; ok {
				l.errorf(key, "%q is already given on line %d; keep one of them", firstWord(key.Value), line)
			} else {
				lines[key.Value] = key.Line
				if !yield(key, resolve(pair[1])) {
					return
				}
			}
		}
	}
}

// items returns the members of a list. One value counts as a list of one.
func (l *loader) items(n *yaml.Node) []*yaml.Node {
	l.chargeMembers(n)
	if l.stopped {
		return nil
	}
	if n.Kind != yaml.SequenceNode {
		return []*yaml.Node{n}
	}
	list := make([]*yaml.Node, len(n.Content))
	for i, item := range n.Content {
		list[i] = resolve(item)
	}
	return list
}

// values is items for a list that must not be empty.
func (l *loader) values(n *yaml.Node) []*yaml.Node {
	list := l.items(n)
	if len(list) == 0 {
		l.errorf(n, "the list is empty; give a value or remove the key")
	}
	return list
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode && n.Alias != nil {
		return n.Alias
	}
	return n
}

// isBlank reports whether nothing at all was written, not even "".
func isBlank(n *yaml.Node) bool {
	return n.Kind == yaml.ScalarNode && n.Value == "" && n.Style == 0
}

// text reads a scalar as it was written, so that 037 and NO stay what they are.
func (l *loader) text(n *yaml.Node) (string, bool) {
	switch {
	case !l.proceed():
	case isBlank(n):
		l.errorf(n, `the value is missing; one that starts with # needs quotes, as in "#NAME"`)
	case n.Kind == yaml.MappingNode && n.Style&yaml.FlowStyle != 0 && len(n.Content) == 2 && isBlank(n.Content[1]):
		l.errorf(n, "%s", quoteBraces)
	case n.Kind != yaml.ScalarNode:
		l.errorf(n, `expected a single value; put it in quotes if it holds brackets or ": "`)
	case n.Style&yaml.TaggedStyle != 0:
		l.errorf(n, "YAML gives a leading ! a meaning of its own; put the value in quotes")
	default:
		return strings.TrimSpace(unmask(n.Value)), true
	}
	return "", false
}

// word is text for a value that is one line and not empty.
func (l *loader) word(n *yaml.Node) (string, bool) {
	s, ok := l.text(n)
	switch {
	case !ok:
	case s == "":
		l.errorf(n, "the value is empty; give one or remove the key")
	case strings.ContainsFunc(s, unicode.IsControl):
		l.errorf(n, "the value holds a line break or a control character; a backslash needs single quotes around it")
	default:
		return s, true
	}
	return "", false
}

// choice reads one of options, in any letter case, and returns its index. It
// does not echo a wrong value, which after "password:" may be a password.
func (l *loader) choice(n *yaml.Node, key string, options ...string) (int, bool) {
	s, ok := l.word(n)
	if !ok {
		return 0, false
	}
	i := slices.Index(options, strings.ToLower(s))
	if i < 0 {
		l.errorf(n, "%s must be %s", key, oneOf(options))
		return 0, false
	}
	return i, true
}

func (l *loader) boolean(n *yaml.Node, key string) bool {
	s, ok := l.word(n)
	value, valid := parseBool(s)
	if ok && !valid {
		l.errorf(n, "%s must be true or false", key)
	}
	return value
}

func parseBool(s string) (value, ok bool) {
	switch strings.ToLower(s) {
	case "true", "yes", "on":
		return true, true
	case "false", "no", "off":
		return false, true
	}
	return false, false
}

// number reads a decimal number from lo to hi. Leading zeros mean nothing.
func (l *loader) number(n *yaml.Node, key string, lo, hi int) (int, bool) {
	s, ok := l.word(n)
	if !ok {
		return 0, false
	}
	v, err := strconv.Atoi(s)
	if err != nil || v < lo || v > hi {
		l.errorf(n, "%s must be a number from %d to %d, not %q", key, lo, hi, s)
		return 0, false
	}
	return v, true
}

// parsed reads a word through parse, whose error becomes the message.
func parsed[T any](l *loader, n *yaml.Node, parse func(string) (T, error)) (T, bool) {
	var zero T
	s, ok := l.word(n)
	if !ok {
		return zero, false
	}
	v, err := parse(s)
	if err != nil {
		l.errorf(n, "%v", err)
		return zero, false
	}
	return v, true
}
