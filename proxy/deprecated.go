package proxy

import (
	"context"
	"encoding/json"
	"net"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/migrate"
)

// ErrHeirGone says that the new process has closed its end of the hand-over.
//
// Deprecated: only the tn5250proxy command can get this error.
var ErrHeirGone = handover.ErrEnded

// A Porter carries the observers' state for each session from the old process to the new one.
//
// Deprecated: [Server.HandOver] and [TakeOver] get that state from their program argument.
type Porter interface {
	Pack(session string) (state json.RawMessage, ok bool)
	Unpack(session string, state json.RawMessage)
}

// A Bequest is the old process's end of an upgrade. Its methods are the steps of the upgrade.
//
// Deprecated: use [Server.HandOver].
type Bequest struct{ old *migrate.Old }

// Bequeath begins an upgrade. The server stops accepting clients, and every request for a device name
// waits.
//
// Deprecated: use [Server.HandOver].
func (s *Server) Bequeath(link *handover.Link, wanted []string, observers Porter) *Bequest {
	old := s.shared.NewOld(link, 0, observers.Pack)
	old.Pause(wanted)
	return &Bequest{old}
}

// Begin gives the new process the listeners and the device names.
func (b *Bequest) Begin(names lease.Estate) error { return b.old.Begin(names) }

// Sweep moves every session that can move now.
func (b *Bequest) Sweep() (moved, left int, _ error) { return b.old.Sweep() }

// Revoke undoes a failed upgrade, so that the server goes on by itself.
func (b *Bequest) Revoke(adopt func(lease.Holding) lease.Claim) { b.old.Undo(adopt) }

// Follow moves each remaining session when it can.
func (b *Bequest) Follow(ctx context.Context) { b.old.Follow(ctx) }

// Close tells the new process that no session is left.
func (b *Bequest) Close() { b.old.Close() }

// Pipe returns once the moved sessions' TLS connections have ended.
func (b *Bequest) Pipe(ctx context.Context) { b.old.Pipe(ctx) }

// An Inheritance is what the new process has received from the old one at the start of an upgrade.
//
// Deprecated: use [TakeOver].
type Inheritance struct {
	Link      *handover.Link
	Estate    *handover.Estate
	Policies  []*policy.Policy
	Listeners map[string][]*net.TCPListener
	Adopt     func(lease.Holding) lease.Claim
	Porter    Porter
}

// A legacyProgram makes a [handover.NewProgram] of the arguments of [Inherit].
type legacyProgram struct {
	Porter
	adopt func(lease.Holding) lease.Claim
}

func (p legacyProgram) Adopt(h lease.Holding) lease.Claim { return p.adopt(h) }
func (legacyProgram) AddHistory(json.RawMessage)          {}

// Inherit is [Start] for the new process of an upgrade.
//
// Deprecated: use [TakeOver].
func Inherit(cfg Config, in *Inheritance) (s *Server, moved, left int, err error) {
	from := &handover.Received{Link: in.Link, Estate: in.Estate, Policies: in.Policies, Listeners: in.Listeners}
	moved, left, err = TakeOver(cfg, from, legacyProgram{in.Porter, in.Adopt}, func(started *Server) { s = started })
	return s, moved, left, err
}
