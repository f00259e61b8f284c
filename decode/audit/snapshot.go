package audit

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

type auditorSnapshot struct {
	Display *screen.Tracker
	Stage   Stage
	Form    Form   `json:",omitzero"`
	Layout  layout `json:",omitempty"`
	Guesses int    `json:",omitempty"`
	Painted bool   `json:",omitempty"`

	Attempting, Automatic, Doubtful, Accepted bool   `json:",omitempty"`
	Trying                                    string `json:",omitempty"`

	Jobs            [2]string
	Active          int    `json:",omitempty"`
	Switching, Menu bool   `json:",omitempty"`
	Last            string `json:",omitempty"`
}

// MarshalJSON implements [json.Marshaler]. See [decode.Decoder.MarshalJSON].
func (a *Auditor) MarshalJSON() ([]byte, error) {
	return json.Marshal(auditorSnapshot{
		a.display, a.stage, a.form, a.layout, a.guesses, a.painted,
		a.attempt.open, a.attempt.automatic, a.attempt.doubtful, a.attempt.accepted, a.attempt.user,
		a.jobs, a.active, a.switching, a.menu, a.last,
	})
}

// UnmarshalJSON implements [json.Unmarshaler], for an auditor fresh from [New].
func (a *Auditor) UnmarshalJSON(data []byte) error {
	from := auditorSnapshot{Display: a.display}
	if err := json.Unmarshal(data, &from); err != nil {
		return err
	} else if from.Active&^1 != 0 {
		return errors.New("a display has only two jobs")
	}
	a.stage, a.form, a.layout, a.guesses, a.painted = from.Stage, from.Form, from.Layout, from.Guesses, from.Painted
	a.attempt = attempt{from.Attempting, from.Automatic, from.Doubtful, from.Accepted, from.Trying}
	a.jobs, a.active, a.switching, a.menu, a.last = from.Jobs, from.Active, from.Switching, from.Menu, from.Last
	return nil
}

type memorySnapshot struct {
	Users   []string            `json:",omitempty"`
	Layouts map[string][]layout `json:",omitempty"` // by host
}

// MarshalJSON implements [json.Marshaler].
func (m *Memory) MarshalJSON() ([]byte, error) {
	m.mu.RLock()
	to := memorySnapshot{slices.Sorted(maps.Keys(m.users)), map[string][]layout{}}
	for known := range m.layouts {
		to.Layouts[known.host] = append(to.Layouts[known.host], known.layout)
	}
	m.mu.RUnlock()
	return json.Marshal(to)
}

// UnmarshalJSON implements [json.Unmarshaler]. It adds to what m holds.
func (m *Memory) UnmarshalJSON(data []byte) error {
	var from memorySnapshot
	err := json.Unmarshal(data, &from)
	for _, user := range from.Users {
		m.addUser(user)
	}
	for host, layouts := range from.Layouts {
		for _, l := range layouts {
			m.addLayout(host, l)
		}
	}
	return err
}
