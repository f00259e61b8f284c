// Package simhost is a simulated IBM i Telnet server for tests and the demo.
//
// It is strict where real hosts are: it creates the device without waiting
// for the client's variables, hangs up on a busy name offered twice, and
// disables a user after three wrong passwords. A [Conversation] is bytes in
// and bytes out; [Host.Serve] puts one on each connection of a listener.
package simhost

import "time"

// Config describes a host. The zero value is a host at password level 0 with
// no users, which opens and reports collisions as real hosts do.
type Config struct {
	Opening   Opening
	Collision Collision

	// System is the system's name. Empty means SIMHOST.
	System string
	// PasswordLevel is QPWDLVL, 0 to 4.
	PasswordLevel int
	// Users maps upper-case user names to passwords.
	Users map[string]string
	// Busy lists device names that are in use from the start, for good.
	Busy []string
	// Seed is the server seed. Zero means a fresh one for each session.
	Seed [8]byte
	// Jobs holds the SCS data of the jobs that every printer gets, in order.
	Jobs [][]byte
	// WriterDelay is how long Serve waits between a printer's startup record
	// and its first job. The real lp5250d needs it: it takes one record from
	// each read, and stalls on two. With a delay, only Serve prints.
	WriterDelay time.Duration
	// Forget drops a session's record once it is closed, for hosts that
	// stay up a long time.
	Forget bool
}

// Opening is the order in which a host negotiates.
type Opening int

const (
	// RealHost asks for NEW-ENVIRON and TERMINAL-TYPE at once, and later for
	// EOR and BINARY at once.
	RealHost Opening = iota
	// NoEnviron knows nothing of NEW-ENVIRON (RFC 2877 §2).
	NoEnviron
	// NoSeed asks for both options at once, but offers no seed (RFC 2877 §3).
	NoSeed
	// EnvironFirst waits for the variables before it asks for the terminal
	// type, and settles BINARY before EOR (RFC 2877 §5 and §8).
	EnvironFirst
	// Stepwise asks for the terminal type once NEW-ENVIRON is accepted or
	// refused, and settles each later option in turn (RFC 2877 §11).
	Stepwise
)

// Openings returns every opening order.
func Openings() []Opening { return []Opening{RealHost, NoEnviron, NoSeed, EnvironFirst, Stepwise} }

func (o Opening) String() string {
	return [...]string{"real-host", "no-environ", "no-seed", "environ-first", "stepwise"}[o]
}

// Collision is what a host does about a device name that is in use. In every
// style, only a client that is due startup records gets the 8902 record.
type Collision int

const (
	// RecordThenSend sends 8902 and then asks for another name.
	RecordThenSend Collision = iota
	// SendThenRecord asks for another name and then sends 8902.
	SendThenRecord
	// CloseWithRecord sends 8902 and hangs up.
	CloseWithRecord
	// CloseSilently hangs up.
	CloseSilently
)

// Collisions returns every collision style.
func Collisions() []Collision {
	return []Collision{RecordThenSend, SendThenRecord, CloseWithRecord, CloseSilently}
}

func (c Collision) String() string {
	return [...]string{"record-then-send", "send-then-record", "close-with-record", "close-silently"}[c]
}
