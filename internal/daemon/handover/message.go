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
// Until Serving, the old process can still go on with all that it has if anything fails. A session
// that was in the middle of something, such as a negotiation or a print job, moves later. Until it
// does, it uses the new process's stores by Lease and Attempt, and the new process acts on it by End,
// Want, Hold and Return.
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
	// Version is the version of the hand-over that this program writes.
	Version = 1
	// Revision counts the additions to Version. A process must not use an addition until the other
	// process has announced its revision. Revision 1 added Policy, Attempt, Want, Hold, Return, and
	// the moving of clients that have no session yet.
	Revision = 1
	// Timeout is how long either side waits for any one message.
	Timeout = 10 * time.Second
)

// A Message has exactly one of its fields set, apart from Call and Files. A message with none of them
// comes from a later release, and is ignored.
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

	Memory  json.RawMessage `json:",omitempty"` // an addition to the Memory of the Estate
	History json.RawMessage `json:",omitempty"` // a part of the console's history; the first comes before Swept
	Lease   *Lease          `json:",omitempty"`
	Attempt *Attempt        `json:",omitempty"`
	End     *End            `json:",omitempty"`
	Ended   string          `json:",omitempty"` // the id of a session that has ended without moving
	Want    *Want           `json:",omitempty"`
	Hold    *Hold           `json:",omitempty"`
	Return  *Session        `json:",omitempty"` // a client, for a held session that has not moved

	// Call, unless empty, is the key that the [Answer] to this message must have as its Session.
	Call string `json:",omitempty"`

	// Files came with the message, and are the receiver's to close.
	Files []*os.File `json:"-"`
}

// Hello says that the new process has loaded the policy, or why it could not.
type Hello struct {
	Error    string `json:",omitempty"`
	Versions []int  // the versions of the hand-over that it reads
	Revision int    `json:",omitempty"`
	Program  string // the version of the program
	// Listen and Admin are the addresses that the new process wants to listen on.
	Listen []string
	Admin  string `json:",omitempty"`
}

// A Socket message passes one listener or pipe, which comes with it as a file.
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

// An Estate is the state that all sessions share: the device names, what is known of sign-ons, and the
// list of sessions. The name is part of the hand-over format and of package proxy's API.
type Estate struct {
	Version  int
	Revision int `json:",omitempty"`
	Names    lease.Estate
	Memory   json.RawMessage   // of sign-ons and identities, as package migrate has it
	Policies []policy.Snapshot // the policies that were not sent ahead in Policy messages
	Roll     []Entry           // every session of the old process
}

// An Entry is what the new process must know of a session before the session has moved.
type Entry struct {
	ID       string
	Policy   int // an index into all the policies that were sent
	Started  time.Time
	Held     bool            `json:",omitempty"`
	Admitted bool            `json:",omitempty"`
	Counted  bool            `json:",omitempty"` // against the max_sessions of the rule in Info
	Address  netip.Addr      `json:",omitzero"`  // the address that it counts against
	Info     *decode.Session `json:",omitempty"` // nil if it has not begun
	Holding  *lease.Holding  `json:",omitempty"`
	Ending   *End            `json:",omitempty"` // if its end is decided, as for a client that is reading a refusal
}

// A Session message offers one session. The files of the host's connection come with it, and then
// those of the client's. A plain connection has one file, its TCP socket. A connection with TLS has
// two: the end of a pipe, and then the TCP socket.
type Session struct {
	ID        string
	State     json.RawMessage // the snapshot of package proxy
	Observers json.RawMessage `json:"Luggage,omitempty"` // what the old process's observers know of it
}

// An Answer is the reply to a message. Its Error is empty if all is well. After it has answered a
// [Session], the new process does not touch that session until the [Verdict].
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

// A Lease takes, rests or releases the device name of a session that has not moved. Only a Lease with
// Take is answered.
type Lease struct {
	Session, Host string
	Take          *Take `json:",omitempty"`
	Rest          bool  `json:",omitempty"` // without Take or Rest, the name is released
}

// Take asks for a name.
type Take struct {
	Rule  int  // an index into the rules of the session's policy
	Own   bool `json:",omitempty"` // the pool is the client's own name, and not the rule's pool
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

// A Hold tells the old process what has happened to a hold that it described in answer to a [Want]. It
// is ignored if that hold is over.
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
