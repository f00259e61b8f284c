package handover

import (
	"context"
	"encoding/json"
	"syscall"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// An OldProgram is the program around the server in the old process: its store of names, its own
// sockets and its observers.
type OldProgram interface {
	// Release closes the store of names, and returns its content and the program's own sockets.
	Release(*Hello) (lease.Estate, map[Use]syscall.Conn)
	// Pack returns what the observers know of a paused session. It reports false if the session must
	// not move yet.
	Pack(session string) (_ json.RawMessage, ok bool)
	// History returns what observers remember of the past. Each later call returns what has been added, or nil.
	History() json.RawMessage

	// Kill ends a new process that has failed, and returns why it did.
	Kill(why error) error
	// Reclaim undoes Release, and adds any failure of its own to why.
	Reclaim(names lease.Estate, why error) error
	// Adopt takes a session's device name into the store that the program has now.
	Adopt(lease.Holding) lease.Claim
}

// A NewProgram is the program around the server in the new process.
type NewProgram interface {
	Adopt(lease.Holding) lease.Claim
	// Unpack takes what Pack returned, before the session's next event.
	Unpack(session string, packed json.RawMessage)
	// AddHistory takes what History returned.
	AddHistory(json.RawMessage)
}

// A Result says how far a hand-over has come.
type Result struct {
	Program        string // the new process's version
	Moved, Waiting int
	Rest           Rest
}

// A Rest has the steps that the old process must still take after a hand-over, in the order of its
// methods.
type Rest interface {
	// Follow moves each remaining session when it can, and returns once there is none or ctx is
	// done. The server must then be closed.
	Follow(ctx context.Context)
	// Close tells the new process that no session is left.
	Close()
	// Pipe returns once the moved sessions' TLS connections have ended. It ends them when ctx is done.
	Pipe(ctx context.Context)
}
