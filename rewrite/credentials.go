package rewrite

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite/password"
)

// credentials is what an editor knows of the session's passwords.
type credentials struct {
	level policy.Level
	// seed is the client seed that the proxy uses for substitutes. It does not change, so that the
	// answer to a collision repeats the first substitute.
	seed           [8]byte
	madeSubstitute bool

	// These fields are about the rule's stored password.
	attempt  attemptState
	barred   error // why it may not be sent; nil if it may
	signedOn bool  // the last edit put it into the variables
}

// withFactor is how IBM i 7.6 lets a one-time code follow a password.
var withFactor = regexp.MustCompile(`:\d{6,8}[\x00 ]*$`)

// needsSeed reports whether vars cannot be edited before the host sends its seed.
func (e *editor) needsSeed(vars decode.Vars) bool {
	return e.rule.Password == policy.PasswordSubstitute && vars.Password() == decode.ClearPassword
}

// editCredentials applies the rule's signon or its password mode, and reports whether d now
// holds a substitute for the client's password.
func (e *editor) editCredentials(d *draft, sent decode.Vars, facts policy.Facts, seed *[8]byte) (substituted bool) {
	stored := signsOn(e.rule, facts.Terminal)
	if stored || e.rule.Password == policy.PasswordStrip || e.rule.Password == policy.PasswordSubstitute {
		d.removeSwallowedSecrets()
	}
	user := d.vars.Text(decode.VarUser)
	if user == "" && !e.mentions(decode.VarUser) {
		user = facts.User // from an earlier IS
	}
	var err error
	switch clearText := d.vars.Value(decode.VarPassword); {
	case stored:
		e.signOn(d, seed)
	case e.rule.Password == policy.PasswordStrip:
		e.removeOtherFactors(d)
		if d.index(decode.VarPassword) >= 0 { // even an empty one is a wrong attempt
			d.removePassword()
		}
	case clearText == nil:
	case sent.Password() != decode.ClearPassword && user != facts.User:
		err = errors.New("the rule changed USER, and the client's substitute is bound to it")
	case e.rule.Password != policy.PasswordSubstitute:
	case !e.needsSeed(d.vars):
		err = d.vetSubstitute()
	case withFactor.Match(clearText):
		err = errors.New("it ends in a colon and a code, as for a second factor, and the host takes that form only in clear")
	default:
		err = e.substitute(d, user, string(clearText), seed)
		substituted = err == nil
	}
	if err != nil {
		d.withholdPassword(err)
	}
	return substituted
}

// removeSwallowedSecrets removes each variable that has a password or a ticket inside it. That happens
// when a client fails to escape a byte.
func (d *draft) removeSwallowedSecrets() {
	d.vars = slices.DeleteFunc(d.vars, func(v decode.Var) bool {
		if !v.Secret() || v.Name == decode.VarPassword || v.Name == decode.VarTicket {
			return false
		}
		wire := bytes.ToUpper(decode.Vars{v}.Append(nil))
		swallows := bytes.Contains(wire, []byte(decode.VarPassword)) || bytes.Contains(wire, []byte(decode.VarTicket))
		if swallows {
			d.event.Notes = append(d.event.Notes, "a variable that ran on into the password was removed with it")
		}
		return swallows
	})
}

// vetSubstitute lets the client's own substitute pass only if no host could take it for clear text.
func (d *draft) vetSubstitute() error {
	const seedSize, desSize = 8, 8
	substitute, seed := d.vars.Value(decode.VarPassword), d.vars.Value(decode.VarSeed)
	disagrees := func(v decode.Var) bool {
		return v.Name == decode.VarPassword && !bytes.Equal(v.Value, substitute) || v.Name == decode.VarSeed && !bytes.Equal(v.Value, seed)
	}
	// One DES substitute in 3,000 looks like text by chance, but a longer substitute practically never
	// does.
	isText := len(substitute) > desSize && !slices.ContainsFunc(substitute, func(c byte) bool { return c < ' ' || c > '~' })
	if len(seed) != seedSize || d.vars.Password() == decode.UnknownSubstitute || isText || slices.ContainsFunc(d.vars, disagrees) {
		return errors.New("it comes with a seed, but is not a well-formed substitute, and so may be in clear")
	}
	for i, v := range d.vars {
		if v.Name == decode.VarPassword || v.Name == decode.VarSeed {
			d.vars[i] = decode.Var{Name: v.Name, Value: v.Value}
		}
	}
	return nil
}

// removeOtherFactors removes the Kerberos ticket, and the unknown IBM variables that are probably a
// second factor. Other unknown variables stay, because they may be the site's own.
func (e *editor) removeOtherFactors(d *draft) {
	for _, v := range d.vars {
		if v.Doubtful() && strings.HasPrefix(v.Name, "IBM") && !e.mentions(v.Name) {
			d.remove(v.Name)
		}
	}
	d.remove(decode.VarTicket)
}

// substitute puts a password substitute, its seed and its user into d. It never guesses,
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
	if e.seed == [8]byte{} {
		e.seed = newSeed()
	}
	substitute, err := password.Substitute(int(e.level), user, strings.TrimRight(clearText, "\x00 "), *hostSeed, e.seed)
	if err != nil {
		return err
	}
	// The seed goes first, as in RFC 2877 §5. Remove any echo of the host's seed, which the host would
	// take for ours.
	pair := decode.Vars{{Name: decode.VarSeed, Value: e.seed[:]}, {Name: decode.VarPassword, Value: substitute}}
	next := draft{event: new(decode.Environ)}
	next.vars = slices.DeleteFunc(slices.Clone(without(d.vars, decode.VarSeed)), func(v decode.Var) bool {
		return strings.HasPrefix(v.Name, decode.VarSeed)
	})
	next.replace(decode.VarPassword, pair...)
	next.set(decode.VarUser, []byte(user)) // the host takes names in upper case only (RFC 2877 §4)
	if total := size(next.vars); total > maxEnviron {
		return fmt.Errorf("with a substitute the variables would come to %d bytes, and the host takes %d", total, maxEnviron)
	}
	d.vars = next.vars
	d.event.Changed = slices.Concat(d.event.Changed, pair.Describe(), next.event.Changed)
	e.madeSubstitute = true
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

// removeInitialProgram keeps a client from choosing the library, menu or program that the stored
// profile starts with. A rule can allow that choice by giving the variable a default.
func (e *editor) removeInitialProgram(d *draft, cells []policy.Assignment) {
	for _, name := range []string{"IBMCURLIB", "IBMIMENU", "IBMPROGRAM"} {
		if !assigns(e.rule.Default, name) && !assigns(e.rule.Set, name) && !assigns(cells, name) {
			d.remove(name)
		}
	}
}

// signOn replaces the client's credentials with those of the rule. If the stored password cannot be
// sent, the host gets no credentials at all.
func (e *editor) signOn(d *draft, seed *[8]byte) {
	stored, err := e.rule.SignOn, e.barred
	e.removeOtherFactors(d)
	if err == nil {
		err = e.substitute(d, stored.User, stored.Password.Reveal(), seed)
	}
	e.signedOn = err == nil
	if err != nil {
		d.remove(decode.VarUser)
		d.withholdPassword(err)
		return
	}
	d.set(decode.VarConfirm, []byte("YES")) // the host's verdict is needed to keep a wrong password from being tried again
}

func (d *draft) removePassword() {
	d.remove(decode.VarPassword)
	d.remove(decode.VarSeed)
}

func (d *draft) withholdPassword(why error) {
	d.removePassword()
	d.event.Withheld = true
	d.event.Notes = append(d.event.Notes, "password withheld: "+why.Error())
}
