package simhost

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
)

// Host is one simulated system: its devices, its users and what it has seen.
// It is safe for concurrent use.
type Host struct {
	cfg Config

	mu       sync.Mutex
	changed  sync.Cond // on mu
	sessions map[int]Session
	lastID   int
	open     int
	busy     map[string]bool
	wrong    map[string]int // wrong passwords in a row, by user
	autoFrom int            // no QPADEV name with a lower number is free
}

// Session is what the host has seen of one connection. Its slices are shared
// and must not be changed.
type Session struct {
	ID       int // from 1, in order of arrival
	Terminal string
	// Vars holds the variables as they stood when the host last tried to
	// create the device, duplicates included.
	Vars Vars
	// Late counts the IS messages that came too late to have any effect.
	Late int
	// Device is empty until the device exists.
	Device string
	// Collisions lists the busy names that the client asked for.
	Collisions []string
	// Codes lists the outcome of each try at creating the device, whether or
	// not the client was due a startup record.
	Codes []string
	// Password is how the auto sign-on password came: "clear", "substitute",
	// or empty if there was none.
	Password string
	// User is who is signed on, or was when the connection closed.
	User string
	// Printed counts the jobs of which every record was acknowledged.
	Printed int
	// HungUp says why the host ended the session, if it did.
	HungUp string
	Closed bool
}

// Var is one variable, with escapes removed. The host does not tell VAR from
// USERVAR.
type Var struct{ Name, Value string }

// Vars is a list of variables in order of arrival.
type Vars []Var

// Get returns the last value given for name, or "".
func (vs Vars) Get(name string) string {
	for _, v := range slices.Backward(vs) {
		if v.Name == name {
			return v.Value
		}
	}
	return ""
}

// Has reports whether name was sent, even with no value.
func (vs Vars) Has(name string) bool {
	return slices.ContainsFunc(vs, func(v Var) bool { return v.Name == name })
}

// New returns a host with no sessions.
func New(cfg Config) *Host {
	cfg.System = cmp.Or(cfg.System, "SIMHOST")
	h := &Host{
		cfg:      cfg,
		sessions: map[int]Session{},
		busy:     map[string]bool{},
		wrong:    map[string]int{},
		autoFrom: 1,
	}
	h.changed.L = &h.mu
	for _, name := range cfg.Busy {
		h.busy[name] = true
	}
	return h
}

// Sessions returns every session so far, in order of arrival.
func (h *Host) Sessions() []Session {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.SortedFunc(maps.Values(h.sessions), func(a, b Session) int { return a.ID - b.ID })
}

// Open returns the number of sessions that are not closed.
func (h *Host) Open() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.open
}

// WrongAttempts returns how many wrong passwords were given for user since
// the last right one.
func (h *Host) WrongAttempts(user string) int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.wrong[user]
}

// Wait returns the earliest session that satisfies ok, as soon as there is
// one. ok must not call the host.
func (h *Host) Wait(ctx context.Context, ok func(Session) bool) (Session, error) {
	var found Session
	err := h.wait(ctx, func() bool {
		for id, s := range h.sessions {
			if (found.ID == 0 || id < found.ID) && ok(s) {
				found = s
			}
		}
		return found.ID != 0
	})
	return found, err
}

// WaitOpen waits until exactly n sessions are open.
func (h *Host) WaitOpen(ctx context.Context, n int) error {
	return h.wait(ctx, func() bool { return h.open == n })
}

func (h *Host) wait(ctx context.Context, done func() bool) error {
	// Taking the lock keeps the wake-up from falling between the test of
	// ctx and the sleep.
	defer context.AfterFunc(ctx, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.changed.Broadcast()
	})()
	h.mu.Lock()
	defer h.mu.Unlock()
	for !done() {
		if err := ctx.Err(); err != nil {
			return fmt.Errorf("wait for the simulated host: %w", err)
		}
		h.changed.Wait()
	}
	return nil
}

// arrive records a new session.
func (h *Host) arrive() Session {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lastID++
	h.open++
	s := Session{ID: h.lastID}
	h.sessions[s.ID] = s
	h.changed.Broadcast()
	return s
}

// publish makes s visible. A closed session, published once, frees its device.
func (h *Host) publish(s Session) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.sessions[s.ID] = s
	if s.Closed {
		h.open--
		delete(h.busy, s.Device)
		h.autoFrom = 1
		if h.cfg.Forget {
			delete(h.sessions, s.ID)
		}
	}
	h.changed.Broadcast()
}

// claim marks a device busy, and reports false if it already was. For the
// empty name it picks the first free QPADEVxxxx.
func (h *Host) claim(name string) (string, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for ; name == ""; h.autoFrom++ {
		if auto := fmt.Sprintf("QPADEV%04X", h.autoFrom); !h.busy[auto] {
			name = auto
		}
	}
	if h.busy[name] {
		return name, false
	}
	h.busy[name] = true
	return name, true
}
