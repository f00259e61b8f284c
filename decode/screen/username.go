package screen

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/internal/refusal"
)

// People sometimes type their password into the user field. What is typed there therefore stays masked until the host's
// answer shows that it is a user's name.

// A nameCheck follows what one key sent in a user field, until the host has answered.
type nameCheck struct {
	awaited   bool
	names     secrets
	submitted bool   // the key was Enter
	withPass  bool   // a password was sent too
	password  uint16 // the first cell of the password field

	// These fields say how to report the key if the texts turn out to be names.
	input  *Input
	typed  map[int]Typed // by their places in input.Fields
	screen *Screen
	key    *PendingKey
}

// A PendingKey is a key whose user field [Tracker.Mask] has masked. It is pending until the host shows whether the
// field held a user's name.
type PendingKey struct {
	verdict nameVerdict
	record  decode.Record
	masks   []nameMask
}

type nameVerdict uint8

const (
	nameAwaited nameVerdict = iota
	nameConfirmed
	nameUnconfirmed
)

// A nameMask is where a masked record has asterisks in place of a name.
type nameMask struct {
	start, end int
	name       []byte
}

// userFields returns the range of the format table in which a visible field may be for
// the user's name. It is empty unless the screen could be one for signing on.
func (d *display) userFields() (from, to int) {
	// A sign-on screen may have one field more than user and password, or several more if the password field has one of
	// the usual lengths.
	const mostFields, mostWithUsualLengths = 3, 8
	password := d.passwordField()
	if password < 0 {
		return 0, 0
	}
	inputs, visibleBefore := 0, false
	for i := range d.fields {
		if f := &d.fields[i]; !f.protected() && !f.has(fcwMiddlePart) && !f.has(fcwLastPart) {
			inputs++
			visibleBefore = visibleBefore || i < password
		}
	}
	size := capacity(d.parts(password))
	switch {
	case inputs > mostWithUsualLengths, inputs > mostFields && size != 10 && size != 128:
		return 0, 0
	case visibleBefore:
		return 0, password
	}
	return password, len(d.fields)
}

// isUserField reports whether a visible field is one in which the user may have put a password.
func (d *display) isUserField(parts []field) bool {
	from, to := d.userFields()
	if from == to || parts[0].protected() || parts[0].structure {
		return false
	}
	i := d.fieldAt(parts[0].start())
	return from <= i && i < to
}

// begin starts the check for a new key. Any earlier key stays masked, because the host's answer to it could not be told
// from the answer to the new key.
func (c *nameCheck) begin(submitted bool) {
	if c.key != nil {
		c.key.verdict = nameUnconfirmed
	}
	*c = nameCheck{names: c.names[:0], submitted: submitted}
}

// withholdName notes a user field of the current reply, which has just been masked.
func (t *Tracker) withholdName(e entry, maskStart int) {
	c, d := &t.nameCheck, &t.display
	c.awaited = true
	c.password = d.fields[d.passwordField()].first
	c.names.add(e.text)
	t.withheld.add(e.text)
	if t.input != nil {
		if c.typed == nil {
			c.typed = map[int]Typed{}
		}
		c.input = t.input
		c.typed[len(t.input.Fields)-1] = t.typed(e)
	}
	if t.masked != nil {
		c.key = cmp.Or(c.key, new(PendingKey))
		c.key.masks = append(c.key.masks, nameMask{maskStart, len(t.masked.data), bytes.Clone(e.wire)})
		t.masking.pending = c.key
	}
}

// judgeName returns what the host's last record says of the names that await its answer.
func (t *Tracker) judgeName() nameVerdict {
	c, d := &t.nameCheck, &t.display
	switch {
	case t.queried && c.withPass: // a job has begun
		return nameConfirmed
	case !t.invited:
		return nameAwaited
	case !c.submitted || t.fault != nil || !d.tableKnown:
		return nameUnconfirmed
	}
	id := t.MessageID()
	asksAgain := slices.ContainsFunc(d.fields, func(f field) bool { return f.first == c.password && f.attribute.Hidden() })
	if refusal.NamesProfile(id) || c.withPass && !refusal.Is(id) && !asksAgain {
		return nameConfirmed
	}
	return nameUnconfirmed
}

// predictName returns what judgeName will say once r has been applied. Mask needs to know beforehand, because the
// screen that confirms a name often shows the name too.
func (t *Tracker) predictName(r *decode.DisplayRecord) nameVerdict {
	trial := &Tracker{page: t.page, narrow: t.narrow, draws: t.draws, nameCheck: t.nameCheck}
	trial.display.copyFrom(&t.display)
	trial.fault = trial.fromHost(r)
	return trial.judgeName()
}

func (t *Tracker) settleName(verdict nameVerdict) {
	c := &t.nameCheck
	c.awaited = verdict == nameAwaited
	if c.key != nil && !c.awaited {
		c.key.verdict = verdict
		c.key = nil
	}
	if verdict != nameConfirmed {
		return
	}
	for _, name := range c.names {
		t.withheld.remove(name)
	}
	if c.input != nil && c.input == t.reports.waiting {
		for i, typed := range c.typed {
			c.input.Fields[i] = typed
		}
		c.input.Screen = c.screen
	}
}

// Pending returns the key whose user field the last call of [Tracker.Mask] masked, or nil if that call masked none.
func (t *Tracker) Pending() *PendingKey { return t.masking.pending }

// Settled reports whether the result of [PendingKey.Record] is final: the host has answered, or no answer can come.
func (k *PendingKey) Settled() bool { return k.verdict != nameAwaited }

// Record returns the key's record as [Tracker.Mask] did, except that the user field is readable if the host has shown
// that it held a name.
func (k *PendingKey) Record() decode.Record {
	r := k.record
	if k.verdict != nameConfirmed || r.Data == nil {
		return r
	}
	for _, m := range slices.Backward(k.masks) {
		r.Data = slices.Concat(r.Data[:m.start], m.name, r.Data[m.end:])
	}
	if r.Len() > decode.MaxRecord {
		return k.record
	}
	return r
}
