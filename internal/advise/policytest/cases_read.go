package policytest

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const exampleCase = "- {client: 10.20.0.9, expect: {rule: scanners, device: WH001}}"

// ReadCases reads a YAML list of cases for p, or returns every mistake in the file.
func ReadCases(path string, p *policy.Policy) (cases []Case, _ policy.Problems) {
	r := &reader{path: path, policy: p}
	for _, item := range r.items() {
		cases = append(cases, r.testCase(item))
	}
	if cases == nil && r.problems == nil {
		r.errorf(new(yaml.Node), "the file has no cases; write each as in %s", exampleCase)
	}
	return cases, r.problems
}

// A reader reads a file of cases. It notes each mistake and carries on. It is not a [yamlfile.Reader], because
// its messages show how to write a case, and it takes a blank value for an empty one.
type reader struct {
	path     string
	policy   *policy.Policy
	problems policy.Problems
}

func (r *reader) errorf(n *yaml.Node, format string, args ...any) {
	r.problems = append(r.problems, policy.Problem{File: r.path, Line: n.Line, Column: n.Column, Message: fmt.Sprintf(format, args...)})
}

// items returns the cases of every document in the file.
func (r *reader) items() (items []*yaml.Node) {
	data, err := os.ReadFile(r.path)
	var text string
	if err == nil {
		text, err = textfile.Decode(data)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err // the message names the file already
	}
	if err != nil {
		r.errorf(new(yaml.Node), "cannot read the file: %v", err)
		return nil
	}
	if strings.HasPrefix(text, `{"`) && strings.Contains(text, `"event":`) {
		r.errorf(&yaml.Node{Line: 1, Column: 1}, "this is a log, not a list of cases; add --log")
		return nil
	}
	roots, err := yamlfile.Roots(strings.NewReader(text))
	for _, root := range roots {
		if root.Kind == yaml.SequenceNode {
			items = append(items, root.Content...)
		} else if !yamlfile.IsNull(root) {
			r.errorf(root, "the file must be a list, with a dash before each case, as in %s", exampleCase)
		}
	}
	if err != nil {
		at, cause := yamlfile.SyntaxError(err)
		r.errorf(at, "this is not valid YAML: %s", cause)
		return nil
	}
	return items
}

// pairs yields the keys and values of a mapping.
func (r *reader) pairs(n *yaml.Node, what string) iter.Seq2[*yaml.Node, *yaml.Node] {
	return func(yield func(key, value *yaml.Node) bool) {
		n = yamlfile.Resolve(n)
		if n.Kind != yaml.MappingNode {
			r.errorf(n, `%s must be made of "key: value" pairs, as in %s`, what, exampleCase)
			return
		}
		lines := map[string]int{}
		for pair := range slices.Chunk(n.Content, 2) {
			key, value := pair[0], yamlfile.Resolve(pair[1])
			if line, repeated := lines[key.Value]; repeated {
				r.errorf(key, "%q is already given on line %d; keep one of them", key.Value, line)
			} else if !yield(key, value) {
				return
			}
			lines[key.Value] = key.Line
		}
	}
}

// text reads a value as it was written, so that 037 and NO stay what they are.
func (r *reader) text(n *yaml.Node) string {
	n = yamlfile.Resolve(n)
	if n.Kind != yaml.ScalarNode {
		r.errorf(n, "expected a single value")
	}
	return strings.TrimSpace(n.Value)
}

func (r *reader) testCase(n *yaml.Node) Case {
	c := Case{file: r.path}
	question := forecast.Question{Facts: map[string]string{}}
	places := map[string]*yaml.Node{}
	before := len(r.problems)
	for key, value := range r.pairs(n, "a case") {
		places[key.Value] = value
		switch {
		case key.Value == "name":
			c.name = r.text(value)
		case key.Value == "expect":
			c.expected = r.expectations(value)
		case key.Value == "var":
			question.Vars = r.variables(value)
		case forecast.IsFact(key.Value):
			question.Facts[key.Value] = r.text(value)
		default:
			r.errorf(key, "unknown key %q in a case; it takes %s", yamlfile.FirstWord(key.Value), strings.Join(caseKeys(), ", "))
		}
	}
	if len(r.problems) > before {
		return c
	}
	var err error
	c.client, err = question.Client(r.policy)
	c.name = cmp.Or(c.name, c.client.Facts.Client.String())
	switch bad, isBad := errors.AsType[*forecast.QuestionError](err); {
	case isBad:
		r.errorf(cmp.Or(places[bad.Part], n), "%v", bad)
	case c.expected == nil:
		r.errorf(n, "the case expects nothing; add what should happen, as in expect: {denied: true}")
	case question.Facts["at"] == "" && dependsOnTime(r.policy, c.client.Facts):
		r.errorf(n, "this client's rule depends on the time; add one, as in at: 2026-12-21T09:00")
	}
	return c
}

func caseKeys() []string {
	keys := []string{"name"}
	for _, fact := range policy.NamedFacts() {
		keys = append(keys, fact.Name)
	}
	return append(keys, "var", "expect")
}

// dependsOnTime reports whether a client has different rules at different times of the week.
func dependsOnTime(p *policy.Policy, f policy.Facts) bool {
	if !p.MatchesOn("hours") {
		return false
	}
	const step, week = 15 * time.Minute, 7 * 24 * time.Hour
	first, _ := p.Match(f)
	for range week / step {
		f.At = f.At.Add(step)
		if rule, _ := p.Match(f); rule != first {
			return true
		}
	}
	return false
}

// variables reads NAME=VALUE, a list of those, or a mapping.
func (r *reader) variables(n *yaml.Node) (vars []string) {
	switch n.Kind {
	case yaml.MappingNode:
		for name, value := range r.pairs(n, "var") {
			vars = append(vars, name.Value+"="+r.text(value))
		}
	case yaml.SequenceNode:
		for _, item := range n.Content {
			vars = append(vars, r.text(item))
		}
	default:
		vars = []string{r.text(n)}
	}
	return vars
}

func (r *reader) expectations(n *yaml.Node) (all []expectation) {
	expect := func(at *yaml.Node, key, value string) {
		all = append(all, expectation{at.Line, at.Column, key, value})
	}
	for key, value := range r.pairs(n, "expect") {
		switch key.Value {
		case "rule", "device", "host":
			expect(key, key.Value, r.text(value))
		case "denied":
			var denied bool
			if value.Decode(&denied) != nil || value.Value == "" {
				r.errorf(value, "denied must be true or false")
			}
			expect(key, key.Value, strconv.FormatBool(denied))
		case "vars":
			for name, text := range r.pairs(value, "vars") {
				variable := strings.ToUpper(name.Value)
				expect(name, variable, r.expectedValue(variable, text))
			}
		default:
			r.errorf(key, "unknown key %q in expect; it takes rule, device, host, denied, vars", yamlfile.FirstWord(key.Value))
		}
	}
	return all
}

// expectedValue returns a variable's value as the log would spell it, so that 037 is 37.
func (r *reader) expectedValue(name string, n *yaml.Node) string {
	text := r.text(n)
	if name != decode.VarPassword && name != decode.VarTicket {
		return forecast.ValueIn(decode.Vars{forecast.Var(name, text)}.Describe(), name)
	}
	forms := []string{"", "clear", "des", "sha1", "pbkdf2", "ticket"}
	if !slices.Contains(forms, strings.ToLower(text)) {
		r.errorf(n, `%s is compared by its form, which is clear, des, sha1, pbkdf2, ticket or "" for none`, name)
	}
	return text
}
