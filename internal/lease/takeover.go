package lease

import (
	"fmt"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const (
	// TakeoverWait bounds the wait for the old session to let go.
	TakeoverWait = 500 * time.Millisecond
	// TakeoverGrace lets the host free the device. A name can be offered only once,
	// as a host hangs up on a busy one that comes twice.
	TakeoverGrace = 300 * time.Millisecond
)

// TakeoverReason says why the session that held name was ended.
func TakeoverReason(name, session string) string {
	return fmt.Sprintf("The client connected again, and session %s took over device %s.", session, name)
}

// FailedTakeover says that a returning client must do with another name.
type FailedTakeover struct {
	Session, Device string
	Holder          string // the session that keeps the name
	Elsewhere       bool   // on another proxy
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

// A handover passes a name straight to its heir, so that nobody gets in between.
type handover struct {
	heir *TableClaim
	done chan struct{} // closed once the heir has the name, or has given up
}

func (e *entry) endHandover() {
	close(e.handover.done)
	e.handover = nil
}

// takeOver ends a session of the client, and takes its name unless that was on loan.
// Only a session that has never held a name waits here, so no two can wait for
// each other.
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
		if turn.heir == c {
			end(session, TakeoverReason(e.name, c.session))
		}
		select {
		case <-turn.done:
		case <-limit.C:
			late = true
		}
		if c.inherited(e) {
			time.Sleep(TakeoverGrace)
			return e.name, !c.ReturnLoan()
		} else if late {
			c.table.hooks.Emit(&FailedTakeover{Session: c.session, Device: e.name, Holder: session})
		}
	}
	return "", false
}

// ReturnLoan gives up the inherited name if it is on loan, so that the client is offered
// its own first. It reports whether it did.
func (c *TableClaim) ReturnLoan() bool {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	if !c.held.onLoan() {
		return false
	}
	c.decline(time.Now())
	c.tried = nil // the host has not heard the name
	return true
}

// usedBy returns the lowest name of the pool that a client has in use, its own before any
// on loan, or nil.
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

// queueFor finds the name that the client has in use, and makes c its heir unless it has one.
func (c *TableClaim) queueFor(pool policy.Pool, client string) (e *entry, turn *handover, session string) {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	if len(c.tried) == 0 {
		e = c.names.usedBy(client, pool)
	}
	if e == nil {
		return nil, nil, ""
	}
	if e.handover == nil {
		e.handover = &handover{heir: c, done: make(chan struct{})}
	}
	return e, e.handover, e.session
}

// inherited reports whether c now holds e. If not, c waits for it no longer.
func (c *TableClaim) inherited(e *entry) bool {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	if e.handover != nil && e.handover.heir == c {
		e.endHandover()
	}
	return c.held == e
}
