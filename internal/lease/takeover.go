package lease

import (
	"fmt"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const (
	// TakeoverWait bounds the wait for the old session to release its name.
	TakeoverWait = 500 * time.Millisecond
	// TakeoverGrace is the pause that lets the host free the device before the new session asks for it. The
	// new session can offer the name only once, because a host hangs up if it is offered a busy name twice.
	TakeoverGrace = 300 * time.Millisecond
)

// TakeoverReason says why the session that held name was ended.
func TakeoverReason(name, session string) string {
	return fmt.Sprintf("The client connected again, and session %s took over device %s.", session, name)
}

// FailedTakeover says that a returning client could not take over its old session's name, and needs another.
type FailedTakeover struct {
	Session, Device string
	Holder          string // the session that keeps the name
	Elsewhere       bool   // the holder is on another proxy
}

// EventName implements [decode.Event].
func (*FailedTakeover) EventName() string { return "takeover.failed" }

// Describe implements [decode.Describer].
func (e *FailedTakeover) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	reason := "the session that holds the name did not end within " + TakeoverWait.String()
	if e.Elsewhere {
		reason += "; it is on another proxy, which may be frozen or overloaded"
	}
	f.String("session", e.Session)
	f.String("device", e.Device)
	f.String("holder", e.Holder)
	f.String("reason", reason)
	return decode.Warning
}

// A transfer passes a name straight from the old session to its successor, so that no other session can take
// the name in between.
type transfer struct {
	successor *TableClaim
	done      chan struct{} // closed once the successor has the name, or has given up
}

func (e *entry) endTransfer() {
	close(e.transfer.done)
	e.transfer = nil
}

// takeOver ends a session of the client, and takes its name unless that name was on loan. Only a session that
// has never held a name waits here, so two sessions cannot wait for each other.
func (c *TableClaim) takeOver(pool policy.Pool, client string) (name string, ok bool) {
	end := c.table.hooks.End
	if end == nil {
		return "", false
	}
	limit := time.NewTimer(TakeoverWait)
	defer limit.Stop()
	for late := false; !late; {
		e, turn, session := c.queueFor(pool, client)
		if e == nil {
			break
		}
		if turn.successor == c {
			end(session, TakeoverReason(e.name, c.session))
		}
		select {
		case <-turn.done:
		case <-limit.C:
			late = true
		}
		if c.stopWaiting(e) {
			time.Sleep(TakeoverGrace)
			return e.name, !c.ReturnLoan()
		}
		if late {
			c.table.hooks.Emit(&FailedTakeover{Session: c.session, Device: e.name, Holder: session})
		}
	}
	return "", false
}

// ReturnLoan gives up the name that the session has just taken over, if that name is on loan, so that the
// client is offered its own name first. It reports whether it gave the name up.
func (c *TableClaim) ReturnLoan() bool {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	if !c.held.onLoan() {
		return false
	}
	c.decline(time.Now())
	c.tried = nil // the name was never offered to the host
	return true
}

// usedBy returns the lowest name of the pool that a client has in use, or nil. The client's own names come
// before any that it has on loan.
func (h *hostNames) usedBy(client string, pool policy.Pool) (found *entry) {
	lowest := pool.Len()
	consider := func(e *entry) {
		if e.state != InUse || e.client != client {
			return
		}
		if i, ok := pool.Index(e.name); ok && i < lowest {
			found, lowest = e, i
		}
	}
	if o := h.owners[client]; o != nil {
		for _, t := range o.names {
			consider(t.entry)
		}
	}
	if found != nil {
		return found
	}
	for item := h.lent.Front(); item != nil; item = item.Next() {
		consider(item.Value.(*entry))
	}
	return found
}

// queueFor finds the name that the client has in use. It makes c the name's successor, unless another session
// is waiting for the name already.
func (c *TableClaim) queueFor(pool policy.Pool, client string) (e *entry, turn *transfer, session string) {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	if len(c.tried) == 0 {
		e = c.names.usedBy(client, pool)
	}
	if e == nil {
		return nil, nil, ""
	}
	if e.transfer == nil {
		e.transfer = &transfer{successor: c, done: make(chan struct{})}
	}
	return e, e.transfer, e.session
}

// stopWaiting ends c's wait for e, and reports whether c has got the name.
func (c *TableClaim) stopWaiting(e *entry) bool {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	if e.transfer != nil && e.transfer.successor == c {
		e.endTransfer()
	}
	return c.held == e
}
