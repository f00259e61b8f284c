package screen

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

var errSnapshot = errors.New("the display's snapshot is damaged")

type trackerSnapshot struct {
	Display           displaySnapshot
	Light             bool          `json:",omitempty"`
	LastRead, Request byte          `json:",omitempty"`
	Graphics          graphicsState `json:",omitempty"`
	Question          []byte        `json:",omitempty"`
	Cancels           int           `json:",omitempty"`
	QueryReply        []byte        `json:",omitempty"`
	Secrets, Withheld [][]byte      `json:",omitempty"`

	Saves                     []saveSnapshot `json:",omitempty"`
	Serials, Added, Inherited int            `json:",omitempty"`
}

type saveSnapshot struct {
	Display              displaySnapshot
	Sum                  []byte
	Size, Serial, Number int
	Restored             bool `json:",omitempty"`
}

// A displaySnapshot is a repaint of a display, and the cells that must stay hidden in it. It is empty for a display
// that is not fully known.
type displaySnapshot struct {
	Repaint   []byte   `json:",omitempty"`
	Concealed [][2]int `json:",omitempty"` // runs of cells: the first, and the one after the last
	WasHidden []int    `json:",omitempty"` // fields, by their first cells
}

// MarshalJSON implements [json.Marshaler]. It keeps the state that [Tracker.Apply] needs, and not that of Observe or
// Mask. See [decode.Decoder.MarshalJSON].
func (t *Tracker) MarshalJSON() ([]byte, error) {
	to := trackerSnapshot{
		Display: t.snapshot(), Light: t.light, LastRead: t.lastRead, Request: t.request, Question: t.question.bytes[:t.question.size],
		Cancels: t.cancels, QueryReply: t.queryReply, Secrets: t.secrets, Withheld: t.withheld,
		Serials: t.saves.count, Added: t.saves.added, Inherited: t.saves.inherited, Graphics: t.display.graphics,
	}
	for _, s := range t.saves.list {
		saved := &Tracker{display: s.display, secrets: t.secrets, withheld: t.withheld}
		to.Saves = append(to.Saves, saveSnapshot{saved.snapshot(), s.sum[:], s.size, s.serial, s.number, s.restored})
	}
	return json.Marshal(to)
}

func (t *Tracker) snapshot() (s displaySnapshot) {
	repaint, ok := t.Repaint()
	if !ok {
		return s
	}
	d := &t.display
	s.Repaint = repaint.Data
	for i := range d.marks {
		switch last := len(s.Concealed) - 1; {
		case !d.is(i, concealed):
		case last >= 0 && s.Concealed[last][1] == i:
			s.Concealed[last][1]++
		default:
			s.Concealed = append(s.Concealed, [2]int{i, i + 1})
		}
	}
	for i := range d.fields {
		if d.fields[i].wasHidden {
			s.WasHidden = append(s.WasHidden, d.fields[i].start())
		}
	}
	return s
}

// UnmarshalJSON implements [json.Unmarshaler]. Call it on a tracker that [NewTracker] has just returned.
func (t *Tracker) UnmarshalJSON(data []byte) error {
	var from trackerSnapshot
	if err := json.Unmarshal(data, &from); err != nil {
		return err
	}
	isDamaged := func(s secrets) bool {
		return len(s) > maxSecrets || slices.ContainsFunc(s, func(text []byte) bool { return len(text) == 0 })
	}
	if len(from.Saves) > maxSaves || isDamaged(from.Secrets) || isDamaged(from.Withheld) || from.Cancels > decode.MaxRecord {
		return errSnapshot
	}
	for _, s := range from.Saves {
		saved := NewTracker(Options{})
		if !saved.repaintFrom(s.Display) || len(s.Sum) != sha256.Size || s.Size < 0 {
			return errSnapshot
		}
		t.saves.list = append(t.saves.list, &save{saved.display, s.Size, [sha256.Size]byte(s.Sum), s.Serial, s.Number, s.Restored})
	}
	if !t.repaintFrom(from.Display) {
		return errSnapshot
	}
	t.saves.count = from.Serials
	t.saves.added = from.Added
	t.saves.inherited = from.Inherited
	t.light = from.Light
	t.lastRead = from.LastRead
	t.request = from.Request
	t.cancels = from.Cancels
	t.question.size = uint8(copy(t.question.bytes[:], from.Question))
	t.queryReply = from.QueryReply
	t.secrets, t.withheld = from.Secrets, from.Withheld
	t.display.graphics = from.Graphics
	return nil
}

func (t *Tracker) repaintFrom(s displaySnapshot) (ok bool) {
	if t.fromHost(&decode.DisplayRecord{Data: s.Repaint}) != nil {
		return false
	}
	d := &t.display
	for _, run := range s.Concealed {
		if run[0] < 0 || run[0] > run[1] || run[1] > len(d.marks) {
			return false
		}
		d.slice(run[0], run[1]).mark(concealed)
	}
	for _, start := range s.WasHidden {
		if i := d.fieldAt(start); i >= 0 {
			d.fields[i].wasHidden = true
		}
	}
	return true
}
