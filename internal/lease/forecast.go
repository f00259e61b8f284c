package lease

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

// A Forecast gives out names as a [Store] would, for a policy that is not in force. It never waits, stores
// nothing and ends no session. In the zero value, every name is fresh. It is safe for concurrent use.
type Forecast struct {
	mu     sync.Mutex
	table  *Table
	claims map[string]*TableClaim // by session; only the sessions that hold a name
}

// A Lister has names that a [Forecast] can start from. Every [Store] is one.
type Lister interface {
	List(ctx context.Context) ([]Lease, error)
}

// Restart forgets all that f has given out, and continues from a store's listing. A name stays in use only if
// isLive reports true for its session, because f would never learn that any other session had ended.
func (f *Forecast) Restart(from []Lease, isLive func(session string) bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.table = new(Table)
	f.claims = map[string]*TableClaim{}
	var idle []Lease
	for _, l := range from {
		if l.State == InUse && isLive(l.Session) {
			f.claims[l.Session] = f.table.AdoptClaim(Holding{
				Host: l.Host, Session: l.Session, Name: l.Name, Owner: l.Owner, Former: l.Owner, OnLoan: l.OnLoan, Borrower: l.Borrower, Since: l.Since,
			})
			continue
		}
		if l.State == InUse {
			l.State = Remembered
		}
		idle = append(idle, l)
	}
	f.table.Preload(Estate{Idle: idle})
}

// List returns every name that is not fresh, for another forecast's [Forecast.Restart].
func (f *Forecast) List() []Lease {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.table == nil {
		return nil
	}
	all, _ := f.table.List(context.Background()) // never fails
	return all
}

// Foresee returns the name that a session would be offered first, as [Store.Foresee] does.
func (f *Forecast) Foresee(ctx context.Context, q Inquiry) Prospect {
	f.mu.Lock()
	defer f.mu.Unlock()
	return cmp.Or(f.table, new(Table)).Foresee(ctx, q)
}

// Session returns one session's access to the names of a host.
func (f *Forecast) Session(host, id string) rewrite.Forecast { return sessionForecast{f, host, id} }

type sessionForecast struct {
	forecast *Forecast
	host, id string
}

func (s sessionForecast) Release() { s.forecast.Release(s.id) }

func (s sessionForecast) Take(rule *policy.Rule, pool policy.Pool, facts policy.Facts) (name, ended string) {
	return s.forecast.take(s.host, s.id, rule, pool, facts)
}

func (f *Forecast) take(host, session string, rule *policy.Rule, pool policy.Pool, facts policy.Facts) (name, ended string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.table == nil {
		f.table = new(Table)
		f.claims = map[string]*TableClaim{}
	}
	f.release(session)
	c := f.table.NewClaim(host, session)
	if client := rule.Owner(facts); client != "" && rule.Takeover {
		name, ended = c.takeOverAtOnce(pool, client)
		delete(f.claims, ended)
	}
	if name == "" || c.ReturnLoan() {
		name, _ = c.Take(rule, pool, facts)
	}
	if name != "" {
		f.claims[session] = c
	}
	return name, ended
}

// takeOverAtOnce is like takeOver, but neither ends the old session nor waits for it. It returns the name, and
// the id of the session that would be ended.
func (c *TableClaim) takeOverAtOnce(pool policy.Pool, client string) (name, ended string) {
	c.names.mu.Lock()
	defer c.names.mu.Unlock()
	e := c.names.usedBy(client, pool)
	if e == nil {
		return "", ""
	}
	ended = e.session
	c.hold(e, terms{e.client, e.owner, e.owner}, time.Now())
	return e.name, ended
}

// Release gives up a session's name, if it has one.
func (f *Forecast) Release(session string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.release(session)
}

func (f *Forecast) release(session string) {
	if c := f.claims[session]; c != nil {
		c.Release()
		delete(f.claims, session)
	}
}
