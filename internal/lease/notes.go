package lease

import (
	"context"
	"maps"
	"time"
)

// notesHost is the host under which a [Medium] gets the notes, each as the owner of
// its key. No real host has this name, and so a file needs no other format for them.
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
	t.ledger.note(notesHost, &entry{name: key, owner: text, since: time.Now()}, t.notes[key])
	t.keepNote(key, text)
	t.mu.Unlock()
	return t.ledger.await()
}

func (t *Table) keepNote(key, text string) {
	if t.notes == nil {
		t.notes = map[string]string{}
	}
	t.notes[key] = text
}

// TakeTurn implements [Notebook]. No other proxy shares a table.
func (*Table) TakeTurn(context.Context, string, time.Duration) (end func(), err error) {
	return func() {}, nil
}
