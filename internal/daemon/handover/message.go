// Package handover is what the old process and the new one say to each other in an upgrade.
//
//	old process                     new process
//	starts the new one
//	                                Hello
//	Policy ...                      Answer for each
//	stops accepting, frees its store
//	Socket ..., Estate
//	                                opens the log and the store; Ready
//	Session                                  \
//	                                Answer    for each that can move
//	Verdict                                  /
//	Accept, after the first
//	                                accepts
//	History, Swept
//	                                Serving
//
// Until Serving, the old process goes on with all that it still has if anything fails. Sessions
// that were in the middle of something follow later. Until then they reach the new process's stores
// by Lease and Attempt, and the new process reaches them by End, Want, Hold and Return.
//
// The messages are JSON. Every later release must read each [Version] that was released:
// keys may be added, but one that is renamed or given a new meaning needs a new version.
package handover

import (
	"encoding/json"
	"net/netip"
	"os"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const (
	// Version is the one that this program writes.
	Version = 1
	// Revision counts the additions to it that a process must not rely on until the other has
	// announced them. The first brought Policy, Attempt, Want, Hold, Return, and clients with no session yet.
	Revision = 1
	// Patience is how long either side waits for any one message.
	Patience = 10 * time.Second
)

// A Message has one of its fields, and perhaps Call. One that has none is from a later release, and is ignored.
type Message struct {
	Hello   *Hello           `json:",omitempty"`
	Policy  *policy.Snapshot `json:",omitempty"`
	Socket  *Socket          `json:",omitempty"`
	Estate  *Estate          `json:",omitempty"`
	Ready   *Answer          `json:",omitempty"`
	Session *Session         `json:",omitempty"`
	Answer  *Answer          `json:",omitempty"`
	Verdict *Verdict         `json:",omitempty"`
	Accept  bool             `json:",omitempty"`
	Swept   bool             `json:",omitempty"`
	Serving bool             `json:",omitempty"`

	Memory  json.RawMessage `json:",omitempty"` // what has been added to that of the Estate
	History json.RawMessage `json:",omitempty"` // a part of the console's; the first comes before Swept
	Lease   *Lease          `json:",omitempty"`
	Attempt *Attempt        `json:",omitempty"`
	End     *End            `json:",omitempty"`
	Ended   string          `json:",omitempty"` // a session that never moved
	Want    *Want           `json:",omitempty"`
	Hold    *Hold           `json:",omitempty"`
	Return  *Session        `json:",omitempty"` // a client, for a held session that has not moved

	// Call, unless empty, is what the answer is to have as its Session.
	Call string `json:",omitempty"`

	// Files came with the message, and are the receiver's to close.
	Files []*os.File `json:"-"`
}

// Hello says that the new process has loaded the policy, or why it could not.
type Hello struct {
	Error    string `json:",omitempty"`
	Versions []int  // that it reads
	Revision int    `json:",omitempty"`
	Program  string // its version
	// Listen and Admin are the addresses that it wants.
	Listen []string
	Admin  string `json:",omitempty"`
}

// A Socket comes with one file.
type Socket struct {
	Use    Use
	Listen string `json:",omitempty"` // as the policy has it
}

// A Use says what a [Socket] is for.
type Use string

// The uses.
const (
	Clients Use = "clients"
	Admin   Use = "admin"
	Control Use = "control" // for the upgrade command
	Log     Use = "log"     // a pipe, with the lines that the old process has yet to write
)

// An Estate is all that is not one session's own.
type Estate struct {
	Version  int
	Revision int `json:",omitempty"`
	Names    lease.Estate
	Memory   json.RawMessage   // of sign-ons and identities, as package migrate has it
	Policies []policy.Snapshot // that follow those which were sent ahead
	Roll     []Entry
}

// An Entry is what the new process must know of a session before that has moved.
type Entry struct {
	ID       string
	Policy   int // among all that were sent
	Started  time.Time
	Held     bool            `json:",omitempty"`
	Admitted bool            `json:",omitempty"`
	Counted  bool            `json:",omitempty"` // against the max_sessions of the rule in Info
	Address  netip.Addr      `json:",omitzero"`  // that it counts against
	Info     *decode.Session `json:",omitempty"` // nil if it has not begun
	Holding  *lease.Holding  `json:",omitempty"`
	Ending   *End            `json:",omitempty"` // if its end is decided, as for a client that is reading a refusal
}

// A Session comes with the files of its host's connection, and then those of its client's. Each has
// its socket, and if that is the end of a pipe, the TCP socket behind it.
type Session struct {
	ID      string
	State   json.RawMessage // as package proxy has it
	Luggage json.RawMessage `json:",omitempty"` // of its observers
}

// An Answer has no Error if all is well. The new process leaves a session alone until its [Verdict].
type Answer struct {
	Session string          `json:",omitempty"`
	Error   string          `json:",omitempty"`
	Holding *lease.Holding  `json:",omitempty"` // after a Lease that takes
	Data    json.RawMessage `json:",omitempty"` // after an Attempt or a Want
}

// A Verdict says which process has a session from now on.
type Verdict struct {
	Session string
	Moved   bool
}

// A Lease is a call on the names of a session that has not moved. Only Take is answered.
type Lease struct {
	Session, Host string
	Take          *Take `json:",omitempty"`
	Rest          bool  `json:",omitempty"` // else the name is released
}

// Take asks for a name.
type Take struct {
	Rule  int  // in the session's policy
	Own   bool `json:",omitempty"` // from the rule's pool of the client's own name
	Facts policy.Facts
}

// An Attempt is a request to the ledger of failed sign-ons, from a session that has not moved.
type Attempt struct {
	Session string
	Request json.RawMessage
}

// Want asks for a session that a client may be returning to. If it stays and is held, the answer describes it.
type Want struct {
	Session string
	Always  bool `json:",omitempty"` // its client is to be probed, even if it could not be held
}

// A Hold is what has become of one that a [Want] has described. It is void if that hold is over.
type Hold struct {
	Session       string
	Since         time.Time
	Wrong, Missed int    `json:",omitempty"` // guesses so far
	End           string `json:",omitempty"` // why the session is to end
}

// End asks the other process to end a session.
type End struct {
	Session string
	Outcome decode.Outcome
	Reason  string
	Message string `json:",omitempty"` // for a display; earlier releases end the session without it
}

// Close closes the message's files.
func (m *Message) Close() {
	for _, f := range m.Files {
		f.Close()
	}
	m.Files = nil
}
