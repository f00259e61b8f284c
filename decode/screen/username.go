package screen

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/internal/refusal"
)

// People type their password into the user field. So what is typed there stays masked
// until the host's answer shows that it is a user's name.

// A nameCheck follows what one key sent in a user field, until the host has answered.
type nameCheck struct {
	awaited   bool
	names     secrets
	submitted bool   // Enter sent them
	withPass  bool   // and a password
	password  uint16 // the first cell of that field

	// How the key is reported if they prove to be names:
	input  *Input
	typed  map[int]Typed // by their places in input.Fields
	screen *Screen
	key    *PendingKey
}

// A PendingKey is one whose user field [Tracker.Mask] has masked, until the host shows
// whether that held a user's name.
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
	// A sign-on screen has a few fields more than its two, and only where those have the usual lengths.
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

// begin gives up on any earlier key, whose answer could no longer be told from this one's.
func (c *nameCheck) begin(submitted bool) {
	if c.key != nil {
		c.key.verdict = nameUnconfirmed
	}
	*c = nameCheck{names: c.names[:0], submitted: submitted}
}

// withholdName takes a user field of the reply in hand, which has just been masked.
func (t *Tracker) withholdName(e entry, maskStart int) {
	c, d := &t.nameCheck, &t.display
	c.awaited, c.password = true, d.fields[d.passwordField()].first
	c.names.add(e.text)
	t.withheld.add(e.text)
	if t.input != nil {
		if c.typed == nil {
			c.typed = map[int]Typed{}
		}
		c.input, c.typed[len(t.input.Fields)-1] = t.input, t.typed(e)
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

// foreseeName is judgeName for a record that has yet to be carried out. Mask needs to know
// beforehand, since the screen that confirms a name often shows it too.
func (t *Tracker) foreseeName(r *decode.DisplayRecord) nameVerdict {
	trial := &Tracker{page: t.page, narrow: t.narrow, draws: t.draws, nameCheck: t.nameCheck}
	trial.display.copyFrom(&t.display)
	trial.fault = trial.fromHost(r)
	return trial.judgeName()
}

func (t *Tracker) settleName(verdict nameVerdict) {
	c := &t.nameCheck
	c.awaited = verdict == nameAwaited
	if c.key != nil && !c.awaited {
		c.key.verdict, c.key = verdict, nil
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

// Pending returns nil unless the last call of [Tracker.Mask] masked a user field.
func (t *Tracker) Pending() *PendingKey { return t.masking.pending }

// Settled reports whether the tracker has had the host's answer, or never will.
func (k *PendingKey) Settled() bool { return k.verdict != nameAwaited }

// Record returns the key as [Tracker.Mask] did, but with its user field readable if the
// host has shown that to hold a name.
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
