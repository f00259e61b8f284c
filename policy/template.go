package policy

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
)

// A template is text with ranges and facts in braces: a device pattern, or the
// value of a variable.
type template []part

// A part is a fact, a range or else literal text.
type part struct {
	text    string
	counter *counter
	fact    string // one of factNames
	keep    int    // how much of the fact: its first n characters, its last -n, or all if zero
}

func parseTemplate(s string) (template, error) {
	var t template
	for s != "" {
		text, rest, opened := strings.Cut(s, "{")
		if strings.Contains(text, "}") {
			return nil, errors.New("a } has no { before it")
		}
		if text != "" {
			t = append(t, part{text: text})
		}
		if !opened {
			break
		}
		inner, rest, closed := strings.Cut(rest, "}")
		if !closed {
			return nil, errors.New("a { is never closed")
		}
		p, err := parsePlaceholder(strings.TrimSpace(inner))
		if err != nil {
			return nil, err
		}
		t, s = append(t, p), rest
	}
	return t, nil
}

func parsePlaceholder(s string) (part, error) {
	if from, to, ok := strings.Cut(s, ".."); ok {
		c, err := parseCounter(upper(strings.TrimSpace(from)), upper(strings.TrimSpace(to)))
		return part{counter: c}, err
	}
	name, length, cut := strings.Cut(strings.ToLower(s), ":")
	if !slices.Contains(factNames(), name) {
		return part{}, fmt.Errorf("%q is neither a range such as {01..20} nor a fact; %s", "{"+s+"}", problem.Suggest(name, factNames()))
	}
	p := part{fact: name}
	if cut {
		keep, err := strconv.ParseInt(strings.TrimSpace(length), 10, 16)
		if err != nil || keep == 0 {
			return part{}, fmt.Errorf("write {%s:6} for the first six characters, or {%[1]s:-6} for the last", name)
		}
		p.keep = int(keep)
	}
	return p, nil
}

func (t template) hasFacts() bool {
	return slices.ContainsFunc(t, func(p part) bool { return p.fact != "" })
}

// fill returns t with its facts turned into text. Its error says what f lacks.
func (t template) fill(f Facts) (template, error) {
	filled := slices.Clone(t)
	for i, p := range t {
		if p.fact == "" {
			continue
		}
		value, err := f.lookup(p.fact)
		if err != nil {
			return nil, err
		}
		switch runes := []rune(value); {
		case p.keep > 0 && p.keep < len(runes):
			value = string(runes[:p.keep])
		case p.keep < 0 && -p.keep < len(runes):
			value = string(runes[len(runes)+p.keep:])
		}
		filled[i] = part{text: value}
	}
	return filled, nil
}

// shortestFacts are the facts most likely to make a valid name: what fails with
// them fails for every session.
func shortestFacts() Facts {
	return Facts{Client: netip.AddrFrom4([4]byte{0xaa, 0xaa, 0xaa, 0xaa}), User: "A", Device: "A", Cert: "A"}
}

// String spells out a template that has been filled.
func (t template) String() string {
	var b strings.Builder
	for _, p := range t {
		if c := p.counter; c != nil {
			fmt.Fprintf(&b, "{%s..%s}", c.append(nil, 0), c.append(nil, c.size()-1))
		}
		b.WriteString(p.text)
	}
	return b.String()
}

// A counter is a range of numbers or of letters.
type counter struct {
	first, last int
	width       int // numbers are padded with zeros to this many digits
	letters     bool
}

func parseCounter(from, to string) (*counter, error) {
	c := &counter{width: 1}
	first, firstErr := strconv.ParseUint(from, 10, 30)
	last, lastErr := strconv.ParseUint(to, 10, 30)
	switch {
	case isLetter(from) && isLetter(to):
		c.first, c.last, c.letters = int(from[0]), int(to[0]), true
	case firstErr == nil && lastErr == nil:
		c.first, c.last = int(first), int(last)
		for _, end := range []string{from, to} {
			if end[0] == '0' {
				c.width = max(c.width, len(end))
			}
		}
	default:
		return nil, errors.New("a range is two numbers or two letters, as in {001..250} or {A..Z}")
	}
	if c.first > c.last {
		return nil, fmt.Errorf("the range runs backwards; write {%s..%s}", to, from)
	}
	return c, nil
}

func isLetter(s string) bool { return len(s) == 1 && 'A' <= s[0] && s[0] <= 'Z' }

func (c *counter) size() int { return c.last - c.first + 1 }

// append adds the counter's i'th value to b.
func (c *counter) append(b []byte, i int) []byte {
	if c.letters {
		return append(b, byte(c.first+i))
	}
	var buf [decode.MaxName]byte
	digits := strconv.AppendInt(buf[:0], int64(c.first+i), 10)
	for range c.width - len(digits) {
		b = append(b, '0')
	}
	return append(b, digits...)
}

// index is the inverse of append. It takes letters in either case.
func (c *counter) index(s string) (int, bool) {
	value := 0
	switch {
	case c.letters && len(s) == 1:
		value = int(upperByte(s[0]))
	case c.letters, len(s) < c.width, len(s) > c.width && s[0] == '0':
		return 0, false
	default:
		for _, digit := range []byte(s) {
			if digit < '0' || digit > '9' || value > c.last/10 {
				return 0, false
			}
			value = value*10 + int(digit-'0')
		}
	}
	return value - c.first, c.first <= value && value <= c.last
}
