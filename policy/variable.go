package policy

import (
	"regexp"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/envvar"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/template"
)

// An Assignment gives an environment variable a value.
type Assignment struct {
	Name string // in upper case

	value        template.Template
	line, column int
}

// Value returns the variable's value for a session, as it goes on the wire
// before escaping. The error is a sentence for the user's screen.
func (a Assignment) Value(f Facts) ([]byte, error) {
	filled, err := a.value.Fill(f.lookup)
	if err != nil {
		return nil, screenErrorf("%s is made from %v.", a.Name, err)
	}
	value, err := encode(a.Name, filled.String())
	if err != nil {
		return nil, screenErrorf("%s cannot be set for this session: %v.", a.Name, err)
	}
	return value, nil
}

func encode(name, text string) ([]byte, error) {
	v, _ := decode.LookupVariable(name) // the zero Variable takes any text
	return v.Parse(text)
}

func (l *loader) assignments(n *yaml.Node, what string, list *variableList, seen ruleVariables) {
	for key, value := range l.Pairs(n, what) {
		name, ok := l.variableName(key, list, seen)
		switch {
		case !ok:
		case name == decode.VarDevice:
			l.Errorf(key, `DEVNAME cannot be under %s; use the rule's "device" key, which also handles collisions`, what)
		case envvar.IsCredential(name):
			l.Errorf(key, `%s cannot be under %s, because it carries a session's own credentials; remove it, and see the rule's "password" key`, name, what)
		default:
			if t, ok := l.variableValue(value, name); ok {
				list.assign(Assignment{Name: name, value: t, line: key.Line, column: key.Column})
			}
		}
	}
}

func (l *loader) variableValue(n *yaml.Node, name string) (template.Template, bool) {
	text, ok := l.Text(n)
	if !ok {
		return nil, false
	}
	t, err := template.Parse(text, factNames())
	switch {
	case err != nil:
		l.Errorf(n, "%s: %v", name, err)
		return nil, false
	case t.HasRange():
		l.Errorf(n, "%s: a range belongs in a device pattern; give one value", name)
		return nil, false
	case t.HasFacts():
		return t, true // checked for each session
	}
	if _, err := encode(name, text); err != nil {
		l.Errorf(n, "bad value for %s: %v", name, err)
		return nil, false
	}
	return t, true
}

func (l *loader) removals(n *yaml.Node, list *variableList, seen ruleVariables) {
	for _, item := range l.Items(n) {
		switch name, ok := l.variableName(item, list, seen); {
		case !ok:
		case name == decode.VarSeed:
			l.Errorf(item, `without IBMRSEED the host would take a substitute for a wrong password; use "password: strip"`)
		default:
			list.removals = append(list.removals, name)
		}
	}
}

var variableSyntax = regexp.MustCompile(`^[A-Z0-9_$#@.-]+$`)

// variableName reads a variable's name, and records its line in list. seen are all the lists of the rule, and
// list is the last of them.
func (l *loader) variableName(n *yaml.Node, list *variableList, seen ruleVariables) (string, bool) {
	name, ok := l.Word(n)
	if !ok {
		return "", false
	}
	name = ascii.Upper(name)
	if !variableSyntax.MatchString(name) {
		// The message does not show the text, which may be NAME=password.
		l.Errorf(n, "this is not a variable's name; write {NAME: value} under set and default, and [NAME, NAME] under remove")
		return "", false
	}
	if line, ok := seen.line(name); ok {
		l.Errorf(n, "the rule already sets, defaults or removes %s on line %d; keep one of them", name, line)
		return "", false
	}
	list.lines[name] = n.Line

	if _, ok := decode.LookupVariable(name); !ok {
		if meant, ok := envvar.Nearest(name); ok {
			l.Warnf(n, "%s is not a variable that IBM i knows; did you mean %s?", name, meant)
		}
	}
	return name, true
}
