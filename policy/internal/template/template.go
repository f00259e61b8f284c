// Package template reads text that has facts and ranges in braces, such as "{user:6}{01..20}".
//
// [Template.Fill] puts a session's facts in. A [Pattern] counts through the ranges to make device names.
package template

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
)

// A Template is text with ranges and facts in braces: a device pattern, or the
// value of a variable.
type Template []Part

// A Part is a fact, a range or else literal text.
type Part struct {
	Text    string
	Fact    string // the fact's name
	counter *counter
	keep    int // how much of the fact: its first n characters, its last -n, or all if zero
}

// Parse reads a template. facts are the names that may stand between braces.
func Parse(s string, facts []string) (Template, error) {
	var t Template
	for s != "" {
		text, rest, opened := strings.Cut(s, "{")
		if strings.Contains(text, "}") {
			return nil, errors.New("a } has no { before it")
		}
		if text != "" {
			t = append(t, Part{Text: text})
		}
		if !opened {
			break
		}
		inner, rest, closed := strings.Cut(rest, "}")
		if !closed {
			return nil, errors.New("a { is never closed")
		}
		p, err := parsePlaceholder(strings.TrimSpace(inner), facts)
		if err != nil {
			return nil, err
		}
		t = append(t, p)
		s = rest
	}
	return t, nil
}

func parsePlaceholder(s string, facts []string) (Part, error) {
	if from, to, ok := strings.Cut(s, ".."); ok {
		c, err := parseCounter(ascii.Upper(strings.TrimSpace(from)), ascii.Upper(strings.TrimSpace(to)))
		return Part{counter: c}, err
	}
	name, length, cut := strings.Cut(strings.ToLower(s), ":")
	if !slices.Contains(facts, name) {
		return Part{}, fmt.Errorf("%q is neither a range such as {01..20} nor a fact; %s", "{"+s+"}", problem.Suggest(name, facts))
	}
	p := Part{Fact: name}
	if cut {
		keep, err := strconv.ParseInt(strings.TrimSpace(length), 10, 16)
		if err != nil || keep == 0 {
			return Part{}, fmt.Errorf("write {%s:6} for the first six characters, or {%[1]s:-6} for the last", name)
		}
		p.keep = int(keep)
	}
	return p, nil
}

// HasRange reports whether t has a range.
func (t Template) HasRange() bool {
	return slices.ContainsFunc(t, func(p Part) bool { return p.counter != nil })
}

// HasFacts reports whether t has a fact.
func (t Template) HasFacts() bool {
	return slices.ContainsFunc(t, func(p Part) bool { return p.Fact != "" })
}

// Fill returns a copy of t in which each fact is replaced by the text that lookup gives. Its error is that of lookup.
func (t Template) Fill(lookup func(fact string) (string, error)) (Template, error) {
	filled := slices.Clone(t)
	for i, p := range t {
		if p.Fact == "" {
			continue
		}
		value, err := lookup(p.Fact)
		if err != nil {
			return nil, err
		}
		switch runes := []rune(value); {
		case p.keep > 0 && p.keep < len(runes):
			value = string(runes[:p.keep])
		case p.keep < 0 && -p.keep < len(runes):
			value = string(runes[len(runes)+p.keep:])
		}
		filled[i] = Part{Text: value}
	}
	return filled, nil
}

// String returns the text of a template that has been filled, with its ranges in braces.
func (t Template) String() string {
	var b strings.Builder
	for _, p := range t {
		if c := p.counter; c != nil {
			fmt.Fprintf(&b, "{%s..%s}", c.append(nil, 0), c.append(nil, c.size()-1))
		}
		b.WriteString(p.Text)
	}
	return b.String()
}
