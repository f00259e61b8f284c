package lease

import (
	"context"
	"maps"
	"time"
)

// notesHost is the host name under which notes are stored in a [Medium]. A note is stored like a name: its key
// is the name, and its text is the owner. So the file needs no separate format for notes. No real host has an
// empty name.
const notesHost = ""

// Notes implements [Notebook].
func (t *Table) Notes(context.Context) (map[string]string, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return maps.Clone(t.notes), nil
}

// SetNote implements [Notebook]. After [ErrUnwritten], the note is written once the disk allows.
func (t *Table) SetNote(_ context.Context, key, text string) error {
	t.mu.Lock()
	t.writer.note(notesHost, &entry{name: key, owner: text, since: time.Now()}, t.notes[key])
	t.keepNote(key, text)
	t.mu.Unlock()
	return t.writer.await()
}

func (t *Table) keepNote(key, text string) {
	if t.notes == nil {
		t.notes = map[string]string{}
	}
	t.notes[key] = text
}

// TakeTurn implements [Notebook]. It always succeeds, because no other proxy shares a table.
func (*Table) TakeTurn(context.Context, string, time.Duration) (end func(), err error) {
	return func() {}, nil
}
