package audit

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// An auditorSnapshot is an Auditor's state as JSON. A snapshot from the first release has no Screen, and of the fields
// of jobs it has only Users.
type auditorSnapshot struct {
	Display *screen.Tracker
	Stage   Stage
	Last    string `json:",omitempty"`
	jobs

	Device, System string    `json:",omitempty"`
	Home           ownScreen `json:",omitzero"`
	Layout         digest    `json:",omitempty"`
	Guesses        int       `json:",omitempty"` // how many of firstScreens are still to come
	Painted        bool      `json:",omitempty"`
	Screen         *screenSnapshot

	Attempting, Automatic, Doubtful, Accepted bool   `json:",omitempty"`
	NoPassword, Started, Reported             bool   `json:",omitempty"`
	Trying                                    string `json:",omitempty"`
	TriedRole                                 role   `json:",omitempty"`
	TriedLayout, TriedLabels                  digest `json:",omitempty"`
}

type screenSnapshot struct {
	ID               digest `json:",omitempty"`
	Role             role   `json:",omitempty"`
	Invited, Garbled bool   `json:",omitempty"`
	Opening          bool   `json:",omitempty"`
	Ahead            uint8  `json:",omitempty"` // how many keys were typed ahead; their text is left out, because it may hold passwords
}

// MarshalJSON implements [json.Marshaler]. See [decode.Decoder.MarshalJSON].
func (a *Auditor) MarshalJSON() ([]byte, error) {
	tried := a.attempt
	return json.Marshal(auditorSnapshot{
		Display: a.display, Stage: a.stage, Last: a.last, jobs: a.jobs,
		Device: a.device, System: a.system, Home: a.ownScreen, Layout: a.layout, Guesses: max(firstScreens-a.screens, 0), Painted: a.painted,
		Screen:     &screenSnapshot{a.shownID, a.role, a.invited, a.garbled, a.isOpening(), uint8(len(a.ahead))},
		Attempting: tried.open, Automatic: tried.automatic, Doubtful: tried.doubtful, Accepted: tried.accepted,
		NoPassword: tried.noPassword, Started: tried.started, Reported: tried.reported,
		Trying: tried.user, TriedRole: tried.role, TriedLayout: tried.layout, TriedLabels: tried.labels,
	})
}

// UnmarshalJSON implements [json.Unmarshaler]. Call it on an auditor that [New] has just returned.
func (a *Auditor) UnmarshalJSON(data []byte) error {
	from := auditorSnapshot{Display: a.display}
	if err := json.Unmarshal(data, &from); err != nil {
		return err
	} else if from.Active&^1 != 0 {
		return errors.New("a display has only two jobs")
	}
	if from.Screen == nil {
		from.complete()
	}
	a.stage = from.Stage
	a.last = from.Last
	a.jobs = from.jobs
	a.device = from.Device
	a.system = from.System
	a.ownScreen = from.Home
	a.layout = from.Layout
	a.painted = from.Painted
	a.screens = firstScreens - from.Guesses
	if !from.Screen.Opening {
		a.endOpening()
	}
	a.shown = a.survey()
	a.shownID = from.Screen.ID
	a.role = from.Screen.Role
	a.invited = from.Screen.Invited
	a.garbled = from.Screen.Garbled
	a.ahead = make([]*decode.DisplayRecord, min(from.Screen.Ahead, mostAhead))
	a.attempt = openAttempt{
		open: from.Attempting, automatic: from.Automatic, doubtful: from.Doubtful, accepted: from.Accepted,
		noPassword: from.NoPassword, started: from.Started, reported: from.Reported,
		user: from.Trying, role: from.TriedRole, layout: from.TriedLayout, labels: from.TriedLabels,
	}
	return nil
}

// complete fills in the fields that a snapshot from the first release lacks.
func (s *auditorSnapshot) complete() {
	s.Screen = &screenSnapshot{Invited: s.Display.State().AwaitsKey, Opening: s.Last == "" && s.Guesses > 0}
	if s.Stage == AtSignOn {
		s.Screen.Role = ownSignOn
	}
	s.TriedRole = ownSignOn
	s.TriedLayout = s.Layout
	s.Busy = [2]bool{s.Users[0] != "", s.Users[1] != ""}
}

type memorySnapshot struct {
	Users          []string            `json:",omitempty"`
	Layouts, Words map[string][]digest `json:",omitempty"` // by host
}

// MarshalJSON implements [json.Marshaler].
func (m *Memory) MarshalJSON() ([]byte, error) {
	m.mu.RLock()
	to := memorySnapshot{slices.Sorted(maps.Keys(m.users)), byHost(m.layouts), byHost(m.words)}
	m.mu.RUnlock()
	return json.Marshal(to)
}

func byHost(set map[hostDigest]bool) map[string][]digest {
	lists := map[string][]digest{}
	for known := range set {
		lists[known.host] = append(lists[known.host], known.digest)
	}
	return lists
}

// UnmarshalJSON implements [json.Unmarshaler]. It adds to what m holds.
func (m *Memory) UnmarshalJSON(data []byte) error {
	var from memorySnapshot
	err := json.Unmarshal(data, &from)
	for _, user := range from.Users {
		m.addUser(user)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	addByHost(&m.layouts, from.Layouts)
	addByHost(&m.words, from.Words)
	return err
}

func addByHost(set *map[hostDigest]bool, lists map[string][]digest) {
	for host, digests := range lists {
		for _, d := range digests {
			add(set, hostDigest{host, d}, maxLayouts)
		}
	}
}
