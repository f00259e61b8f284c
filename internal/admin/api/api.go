// Package api holds the JSON that the admin server and its clients exchange.
// docs/api.md lists the routes.
package api

import (
	"encoding/json"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dissect/screenview"
)

// Error is the body of every answer with a status of 400 or more.
type Error struct {
	Error string `json:"error"`
	// Mistakes lists the mistakes in a file that was sent, each as FILE:LINE:COLUMN: MESSAGE.
	Mistakes []string `json:"mistakes,omitempty"`
}

// Health is the answer of /healthz.
type Health struct {
	Status string `json:"status"` // "ok" or "draining"
}

// Sessions is a list of sessions, the newest first.
type Sessions struct {
	Total    int       `json:"total"`
	Matched  int       `json:"matched"` // how many the search found, before the limit was applied
	Sessions []Session `json:"sessions"`
}

// A Session is one connection through the proxy.
type Session struct {
	ID           string    `json:"id"`
	Client       string    `json:"client"`
	Host         string    `json:"host"`
	HostName     string    `json:"host_name"` // as in the policy
	Listener     string    `json:"listener"`
	Rule         string    `json:"rule"`
	Cert         string    `json:"cert"`
	Terminal     string    `json:"terminal"`
	Kind         string    `json:"kind"`
	Device       string    `json:"device"`
	AskedDevice  string    `json:"asked_device"` // the first name that the client asked for
	User         string    `json:"user"`         // as the client sent it, and not verified
	SignedOn     string    `json:"signed_on"`    // the user who has signed on, under a rule that audits
	Watchable    bool      `json:"watchable,omitempty"`
	Started      time.Time `json:"started"`
	LastActivity time.Time `json:"last_activity,omitzero"` // only while it is live
	ClientBytes  int64     `json:"client_bytes"`
	HostBytes    int64     `json:"host_bytes"`
	Hold         *Hold     `json:"hold,omitempty"` // only while it is held
	End          *End      `json:"end,omitempty"`
	Refusal      *Refusal  `json:"refusal,omitempty"` // only while it is live

	// Version changes when a live session is held, resumes, or has another user.
	Version string `json:"version,omitempty"`
	// RecentUsers lists the users who have signed off, or have failed to sign on, since the last sign-on.
	RecentUsers []string `json:"recent_users,omitempty"`
	// UserBlock is the id of the user block that last stopped a sign-on in this session.
	UserBlock string `json:"user_block,omitempty"`
	// Repeats counts the earlier sessions that ended in the same way and are listed only through this one.
	// RepeatIDs has the ids of the latest of them.
	Repeats   int      `json:"repeats,omitempty"`
	RepeatIDs []string `json:"repeat_ids,omitempty"`
}

// Kicked lists the sessions of a host that a request has ended, as they were before it.
type Kicked struct {
	Host  string    `json:"host"`
	Open  bool      `json:"open"` // the host still takes new clients
	Ended []Session `json:"ended"`
}

// Hold says for how long a session is kept without a client.
type Hold struct {
	Since time.Time `json:"since"`
	Until time.Time `json:"until"`
}

// Refusal says why a client that is still connected has been turned away.
type Refusal struct {
	Outcome string `json:"outcome"`
	Reason  string `json:"reason"`
}

// End says how a session ended.
type End struct {
	At       time.Time `json:"at"`
	ClosedBy string    `json:"closed_by"`
	Outcome  string    `json:"outcome"`
	Reason   string    `json:"reason"`
}

// SessionDetail is a session with its history.
type SessionDetail struct {
	Session
	Variables     []Variable        `json:"variables"`
	Notes         []string          `json:"notes"`
	Events        []json.RawMessage `json:"events"` // as in the log, the oldest first
	EventsOmitted int               `json:"events_omitted"`
}

// A Variable is what a client asked for beside what the host got.
type Variable struct {
	Name   string `json:"name"`
	Asked  string `json:"asked"`
	Got    string `json:"got"`
	Change Change `json:"change"`
}

// A Change is what the proxy did to a variable.
type Change string

// The changes.
const (
	Kept     Change = "kept"
	Added    Change = "added"
	Replaced Change = "replaced"
	Removed  Change = "removed"
)

// A Screen is what a session shows now.
type Screen struct {
	Rows []string `json:"rows"` // as in the screen event
	screenview.View
	Locked       bool `json:"locked"`
	MessageLight bool `json:"message_light"`

	Session Session `json:"session"`
	// Ending is why the session is about to end, if it is.
	Ending *Refusal `json:"ending,omitempty"`
	// BlockedUntil is when the block ends, if the client's address or the user who last tried to sign on is
	// blocked. Otherwise it is zero.
	BlockedUntil time.Time `json:"blocked_until,omitzero"`
}

// A User is the holder of a token.
type User struct {
	Name string `json:"name"`
	Role string `json:"role"`
}

// Blocks is a list of the addresses that have failed to sign on too often, the newest first.
type Blocks struct {
	Total   int     `json:"total"`
	Matched int     `json:"matched"`
	Blocks  []Block `json:"blocks"`
}

// UserBlocks is a list of the users who have failed to sign on too often, the newest first.
type UserBlocks struct {
	Total   int         `json:"total"`
	Matched int         `json:"matched"`
	Blocks  []UserBlock `json:"blocks"`
}

// A UserBlock keeps a user from signing on. Its address is where the last failure came from.
type UserBlock struct {
	ID   string `json:"id"`
	User string `json:"user"` // empty unless the name is known to be a profile's
	Block
}

// A Block keeps an address from signing on.
type Block struct {
	Address  string    `json:"address"`
	Failures int       `json:"failures"`
	Since    time.Time `json:"since"`
	Until    time.Time `json:"until"`
}

// Names is a list of the device names that are not fresh.
type Names struct {
	Total   int    `json:"total"`
	Matched int    `json:"matched"`
	Names   []Name `json:"names"`
	// Next is the value to give the parameter "after" to get the next page. It is empty on the last page.
	Next string `json:"next,omitempty"`
}

// A Name is a device name on a host.
type Name struct {
	Host    string    `json:"host"`
	Name    string    `json:"name"`
	State   string    `json:"state"` // "in use", "remembered" or "resting"
	Session string    `json:"session"`
	Owner   string    `json:"owner"`
	Since   time.Time `json:"since"`
	// OnLoan says that the session's client is not the name's owner, and does not become the owner.
	OnLoan   bool   `json:"on_loan"`
	Borrower string `json:"borrower"` // the client that has the name on loan, if its rule is sticky
	// Address is the address of the client that is using the name, if any.
	Address   string `json:"address"`
	Elsewhere bool   `json:"elsewhere"` // its session is on another proxy
}

// BulkTime is how long an export or an import of names may take.
const BulkTime = 3 * time.Minute

// An Export is what the names command has written.
type Export struct {
	File     string `json:"file"`
	Exported int    `json:"exported"`
}

// An Import says what became of the names in a file.
type Import struct {
	Added    int         `json:"added"`
	Kept     int         `json:"kept"` // they had the same owner already
	Replaced []ImportRow `json:"replaced"`
	Skipped  []ImportRow `json:"skipped"`
	Undated  []int       `json:"undated"` // the lines whose last_used could not be read
}

// An ImportRow is a row of an imported file whose name was replaced or skipped.
type ImportRow struct {
	Line   int    `json:"line"`
	Host   string `json:"host"`
	Name   string `json:"name"`
	Owner  string `json:"owner"` // as in the file
	Reason string `json:"reason"`
}

// Pools lists how full each pool is.
type Pools struct {
	Pools []Pool `json:"pools"`
}

// A Pool is the names that one rule hands out on one host.
type Pool struct {
	Rule       string `json:"rule"`
	Host       string `json:"host"`
	Pattern    string `json:"pattern"`
	Size       int    `json:"size"`
	InUse      int    `json:"in_use"`
	Remembered int    `json:"remembered"`
	Resting    int    `json:"resting"`
	// Busy are the names that the host has lately said are in use, though no session of a proxy has them.
	Busy []string `json:"busy"`
}

// Events is a list of events as in the log, the newest first.
type Events struct {
	Events []json.RawMessage `json:"events"`
}

// A Download is one file of a print job.
type Download struct {
	Name   string `json:"name"`
	Format string `json:"format"`
	URL    string `json:"url"`
}

// Printers lists the printers that need attention, the longest waiting first.
type Printers struct {
	Printers []Printer `json:"printers"`
}

// A Printer is a printer that has reported that it cannot go on.
type Printer struct {
	Session string    `json:"session"`
	Device  string    `json:"device"`
	Client  string    `json:"client"`
	Since   time.Time `json:"since"`
	Problem string    `json:"problem"`
	Code    string    `json:"code"`
}

// SignOns lists the stored passwords that are stopped.
type SignOns struct {
	Stopped []SignOn `json:"stopped"`
	// Incomplete, unless it is empty, says why the lease store could not be read. The list may then lack what
	// other proxies have stopped.
	Incomplete string `json:"incomplete,omitempty"`
}

// A SignOn is a user whose stored password the proxy has stopped sending to a host.
type SignOn struct {
	Host   string    `json:"host"`
	User   string    `json:"user"`
	Since  time.Time `json:"since"`
	Code   string    `json:"code"`
	Reason string    `json:"reason"`
}

// Policy is the state of the policy file.
type Policy struct {
	Path      string     `json:"path"`
	Loaded    time.Time  `json:"loaded"` // when the policy in force was read
	OK        bool       `json:"ok"`     // whether the last reading succeeded
	Failed    time.Time  `json:"failed,omitzero"`
	Mistakes  []string   `json:"mistakes"`
	Warnings  []string   `json:"warnings"`
	Restart   []string   `json:"restart"`
	Rules     int        `json:"rules"`
	Listeners []Listener `json:"listeners"`
	Draining  bool       `json:"draining"`
	Trial     bool       `json:"trial"` // the rules are not in force
}

// A Listener is the state of one of the policy's listeners.
type Listener struct {
	Name   string `json:"name"`
	Listen string `json:"listen"`
	Host   string `json:"host"`
	// Address is as bound, with the real port. It is empty if the listener is not bound.
	Address string `json:"address"`
	Error   string `json:"error,omitempty"`  // why it takes no clients
	Closed  string `json:"closed,omitempty"` // what clients are told, if the listener's host is closed
}
