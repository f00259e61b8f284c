package lease

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A TableClaim is one session's access to a host's names in a [Table]. Its fields are guarded by names.mu.
type TableClaim struct {
	table   *Table
	names   *hostNames
	session string
	address string // of the session's client; empty until it asks for a name

	held    *entry
	tried   []string
	avoided []string
}

// NewClaim is like [Table.Claim], but returns the concrete type.
func (t *Table) NewClaim(host, session string) *TableClaim {
	return &TableClaim{table: t, names: t.host(host), session: session}
}

// AddressOf returns the client's address in the form that [Lease.Address] has.
func AddressOf(facts policy.Facts) string {
	if !facts.Client.IsValid() {
		return ""
	}
	return facts.Client.Unmap().String()
}

// Take implements [rewrite.Names].
func (c *TableClaim) Take(rule *policy.Rule, pool policy.Pool, facts policy.Facts) (string, bool) {
	c.names.mu.Lock()
	c.address = AddressOf(facts)
	c.names.mu.Unlock()
	r := request{pool: pool, client: rule.Owner(facts)}
	r.takeover = r.client != "" && rule.Takeover
	if r.takeover {
		if name, ok := c.takeOver(pool, r.client); ok {
			return name, true
		}
	}
	name, changedOwner := c.take(r)
	if changedOwner {
		_ = c.table.writer.await() // the session goes on anyway, and the writer has logged the error
	}
	return name, name != ""
}

func (c *TableClaim) take(r request) (name string, changedOwner bool) {
	h := c.names
	h.mu.Lock()
	defer h.mu.Unlock()
	now := time.Now()
	c.decline(now)
	h.wake(now)
	r.tried = c.tried
	r.avoided = c.avoid(r.client)
	e := h.choose(r)
	if e == nil {
		return "", false
	}
	c.hold(e, terms{client: r.client, owner: h.ownerFor(r, e), former: e.owner}, now)
	return e.name, e.owner != e.former
}

// avoid returns the client's own names that are to be offered last. The list is made before the session gets
// its first name, and does not change afterwards.
func (c *TableClaim) avoid(client string) []string {
	if len(c.tried) == 0 && c.avoided == nil {
		c.avoided = c.names.avoid(client)
	}
	return c.avoided
}

// terms say for whom a session holds a name. They are copied to the entry's fields of the same names.
type terms struct{ client, owner, former string }

func (c *TableClaim) hold(e *entry, t terms, now time.Time) {
	c.held = e
	c.tried = append(c.tried, e.name)
	e.session, e.address, e.client, e.former = c.session, c.address, t.client, t.former
	c.names.move(e, InUse, t.owner, now)
}

// letGo takes the held name from the session, and returns its entry for the caller to free or rest. It returns
// nil if the session holds no name, or if the name has gone straight to a session that was waiting to take it
// over.
func (c *TableClaim) letGo(now time.Time) *entry {
	e := c.held
	c.held = nil
	if e == nil || e.transfer == nil {
		return e
	}
	e.transfer.successor.hold(e, terms{e.client, e.owner, e.former}, now)
	e.endTransfer()
	return nil
}

// decline frees the held name, which the host has turned down.
func (c *TableClaim) decline(now time.Time) {
	if e := c.letGo(now); e != nil {
		c.names.free(e, e.former, now)
	}
}

// Rest implements [rewrite.Names].
func (c *TableClaim) Rest() { c.rest(1) }

// RestBusy implements [rewrite.BusyNames].
func (c *TableClaim) RestBusy() { c.rest(maxHangUps) }

func (c *TableClaim) rest(hangUps int) {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	now := time.Now()
	e := c.letGo(now)
	if e == nil {
		return
	}
	if e.client == e.former {
		e.hangUps += hangUps
	}
	c.names.move(e, Resting, e.former, now)
	e.restedWith = c.names.resting.Len()
}

// Release implements [rewrite.Names].
func (c *TableClaim) Release() {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	if c.held == nil {
		return
	}
	// The host did not turn the name down, so its owner is confirmed.
	c.held.former = c.held.owner
	c.held.hangUps = 0
	now := time.Now()
	if e := c.letGo(now); e != nil {
		c.names.free(e, e.owner, now)
	}
}
