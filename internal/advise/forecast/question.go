package forecast

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// defaultTerminal is the terminal type of a client that is given none.
const defaultTerminal = "IBM-3179-2"

// A Question describes a client as a person has typed it: in flags, in a test case or in the console.
type Question struct {
	Facts map[string]string // by [policy.Fact.Name]; an empty value means that the fact is not given
	Vars  []string          // each NAME=VALUE
}

// A QuestionError says which part of a [Question] is at fault.
type QuestionError struct {
	Part string // the name of a fact, or "var"
	Err  error
}

func (e *QuestionError) Error() string { return e.Err.Error() }

// UnmarshalJSON reads an object that has a key for each fact, and "vars".
func (q *Question) UnmarshalJSON(data []byte) error {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(data, &fields); err != nil {
		return err
	}
	q.Facts = map[string]string{}
	for key, value := range fields {
		var err error
		switch name := strings.ToLower(key); {
		case name == "vars":
			err = json.Unmarshal(value, &q.Vars)
		case IsFact(name):
			q.Facts[name], err = jsonText(value)
		default:
			return fmt.Errorf("unknown field %q", key)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", key, err)
		}
	}
	return nil
}

func jsonText(value json.RawMessage) (text string, err error) {
	if on, notBool := strconv.ParseBool(string(value)); notBool == nil {
		return strconv.FormatBool(on), nil
	}
	err = json.Unmarshal(value, &text)
	return text, err
}

// IsFact reports whether name may be a key of [Question.Facts].
func IsFact(name string) bool {
	return slices.ContainsFunc(policy.NamedFacts(), func(f policy.Fact) bool { return f.Name == name })
}

// Client returns the client that q describes. Its error is a [*QuestionError].
func (q Question) Client(p *policy.Policy) (c Client, err error) {
	f := &c.Facts
	for _, fact := range policy.NamedFacts() {
		text := q.Facts[fact.Name]
		if text == "" && fact.Name != "client" {
			continue
		}
		if err := fact.Set(f, text, p.Zone()); err != nil {
			return c, &QuestionError{fact.Name, err}
		}
	}
	if c.Listener, err = q.listener(p, *f); err != nil {
		return c, err
	}
	if c.Vars, err = q.vars(*f); err != nil {
		return c, err
	}
	c.Host = c.Listener.Host
	f.Listener = c.Listener.Name
	f.TLS = c.Listener.TLS != nil
	f.Terminal = strings.ToUpper(cmp.Or(f.Terminal, defaultTerminal))
	if f.At.IsZero() {
		f.At = time.Now()
	}
	*f = f.Claiming(c.Vars)
	return c, nil
}

// listener returns the listener that the question names, or else the first that such a client could use.
func (q Question) listener(p *policy.Policy, f policy.Facts) (*policy.Listener, error) {
	var names []string
	var unfit error
	for _, ln := range p.Listeners {
		names = append(names, ln.Name)
		switch {
		case f.Listener != "" && f.Listener != ln.Name && f.Listener != ln.Listen:
		case q.Facts["tls"] != "" && f.TLS && ln.TLS == nil:
			unfit = cmp.Or(unfit, error(&QuestionError{"tls", fmt.Errorf("listener %s has no tls", ln.Name)}))
		case q.Facts["tls"] != "" && !f.TLS && ln.TLS != nil:
			unfit = cmp.Or(unfit, error(&QuestionError{"tls", fmt.Errorf("listener %s takes only clients with TLS", ln.Name)}))
		case f.Cert != "" && (ln.TLS == nil || ln.TLS.ClientCAs == nil):
			unfit = cmp.Or(unfit, error(&QuestionError{"cert",
				fmt.Errorf("listener %s has no client_ca, so its clients have no certificate; choose another listener", ln.Name)}))
		default:
			return ln, nil
		}
	}
	return nil, cmp.Or(unfit, error(&QuestionError{"listener", fmt.Errorf("%s has no listener %q; it has %s", p.Path, f.Listener, strings.Join(names, ", "))}))
}

// vars returns what the client sends.
func (q Question) vars(f policy.Facts) (vars decode.Vars, err error) {
	if f.User != "" {
		vars = append(vars, Var(decode.VarUser, f.User))
	}
	if f.Device != "" {
		vars = append(vars, Var(decode.VarDevice, f.Device))
	}
	for _, s := range q.Vars {
		name, text, ok := strings.Cut(s, "=")
		name = strings.ToUpper(strings.TrimSpace(name))
		if !ok || name == "" {
			return nil, &QuestionError{"var", errors.New("write each variable as NAME=VALUE")}
		}
		vars = append(vars, Var(name, text))
	}
	sent := (policy.Facts{}).Claiming(vars).Password
	switch {
	case q.Facts["password"] == "" || sent == f.Password:
	case sent != policy.NoPassword:
		return nil, &QuestionError{"password", fmt.Errorf("password is %s, but that of the variables is %s; give only one of the two", f.Password, sent)}
	default:
		vars = append(vars, MadeUp(decode.Credential(f.Password))...)
	}
	return vars, nil
}

// Var returns a variable whose value is written as in a policy or in the log.
func Var(name, text string) decode.Var {
	variable, _ := decode.LookupVariable(name)
	value, err := variable.Parse(text)
	if err != nil {
		value = []byte(text) // a client may send what a policy may not
	}
	return decode.Var{Name: name, Value: value}
}

// MadeUp returns the variables that a client would send for a secret of the given form, with dummy values.
func MadeUp(form decode.Credential) decode.Vars {
	filler := func(size int) []byte { return bytes.Repeat([]byte("X"), size) }
	switch form {
	case decode.NoCredential:
		return nil
	case decode.Ticket:
		return decode.Vars{{Name: decode.VarTicket, Value: filler(8)}}
	case decode.ClearPassword:
		return decode.Vars{{Name: decode.VarPassword, Value: filler(8)}}
	default: // a password substitute
		sizes := map[decode.Credential]int{decode.DESSubstitute: 8, decode.PBKDF2Substitute: 64}
		const sha1Size = 20
		return decode.Vars{{Name: decode.VarSeed, Value: filler(8)}, {Name: decode.VarPassword, Value: filler(cmp.Or(sizes[form], sha1Size))}}
	}
}
