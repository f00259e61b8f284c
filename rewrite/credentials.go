package rewrite

import (
	"crypto/rand"
	"errors"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite/password"
)

// withFactor is how IBM i 7.6 lets a one-time code follow a password.
var withFactor = regexp.MustCompile(`:\d{6,8}[\x00 ]*$`)

// needsSeed reports whether vars cannot be edited before the host sends its seed.
func (e *editor) needsSeed(vars decode.Vars) bool {
	return e.rule.Password == policy.PasswordSubstitute && vars.Password() == decode.ClearPassword
}

// editPassword applies the rule's password mode, and reports whether d now holds
// a substitute of the proxy's making. form and claimed are the form of the
// password and the user as the client gave them.
func (e *editor) editPassword(d *draft, form decode.Credential, claimed string, seed *[8]byte) bool {
	user := d.vars.Text(decode.VarUser)
	if user == "" && !e.mentions(decode.VarUser) {
		user = claimed // from an earlier IS
	}
	switch {
	case e.rule.Password == policy.PasswordStrip:
		e.strip(d)
	case d.vars.Value(decode.VarPassword) == nil:
	case form != decode.ClearPassword && user != claimed:
		d.withholdPassword(errors.New("the rule changed USER, and the client's substitute is bound to it"))
	case e.needsSeed(d.vars) && withFactor.Match(d.vars.Value(decode.VarPassword)):
		d.withholdPassword(errors.New("it ends in a colon and a code, as for a second factor, and the host takes that form only in clear"))
	case e.needsSeed(d.vars):
		err := e.substitute(d, user, string(d.vars.Value(decode.VarPassword)), seed)
		if err != nil {
			d.withholdPassword(err)
		}
		return err == nil
	}
	return false
}

// factors returns the variables that are most likely a second factor. Others that
// may be one may as well be the site's own, so they stay.
func (e *editor) factors(vars decode.Vars) (names []string) {
	for _, v := range vars {
		if v.Doubtful() && strings.HasPrefix(v.Name, "IBM") && !e.mentions(v.Name) {
			names = append(names, v.Name)
		}
	}
	return names
}

// strip takes out all with which a client could sign on.
func (e *editor) strip(d *draft) {
	for _, name := range e.factors(d.vars) {
		d.remove(name)
	}
	d.remove(decode.VarTicket)
	if d.vars.Value(decode.VarPassword) != nil {
		d.dropPassword()
	}
}

// substitute puts a password substitute and its seed into d. It never guesses,
// because wrong attempts disable the profile.
func (e *editor) substitute(d *draft, user, clearText string, hostSeed *[8]byte) error {
	switch {
	case hostSeed == nil:
		return errors.New("the host sent no seed")
	case e.level < 0:
		return errors.New("the host's password level is not known")
	case user == "":
		return errors.New("there is no USER to go with it")
	case !utf8.ValidString(clearText):
		return errors.New("it is in a character set that cannot be told from its bytes")
	}
	seed := newSeed()
	substitute, err := password.Substitute(int(e.level), user, strings.TrimRight(clearText, "\x00 "), *hostSeed, seed)
	if err != nil {
		return err
	}
	// Seed first, as in RFC 2877 §5. An echo of the host's seed would pass for ours.
	d.vars = slices.DeleteFunc(without(d.vars, decode.VarSeed), func(v decode.Var) bool {
		return strings.HasPrefix(v.Name, decode.VarSeed)
	})
	i := slices.IndexFunc(d.vars, func(v decode.Var) bool { return v.Name == decode.VarPassword })
	if i < 0 {
		i = len(d.vars)
	}
	pair := decode.Vars{{Name: decode.VarSeed, Value: seed[:]}, {Name: decode.VarPassword, Value: substitute}}
	d.vars = slices.Insert(without(d.vars, decode.VarPassword), i, pair...)
	d.event.Changed = append(d.event.Changed, pair.Describe()...)
	return nil
}

// newSeed draws a client seed from the bytes that need no escaping, 04 to FE.
func newSeed() (seed [8]byte) {
	_, _ = rand.Read(seed[:]) // never fails
	for i := range seed {
		for seed[i] < 0x04 || seed[i] == decode.IAC {
			_, _ = rand.Read(seed[i : i+1])
		}
	}
	return seed
}

func (d *draft) dropPassword() {
	d.remove(decode.VarPassword)
	d.remove(decode.VarSeed)
}

func (d *draft) withholdPassword(why error) {
	d.dropPassword()
	d.event.Withheld = true
	d.event.Notes = append(d.event.Notes, "password withheld: "+why.Error())
}
