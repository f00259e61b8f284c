package redisstore

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A holding is one session's hold on one name.
type holding struct {
	ID      nameID `json:"id,omitempty"`
	Index   int    `json:"index"`  // in the pool that it came from
	Ticket  int64  `json:"ticket"` // higher for each holding of this proxy
	Session string `json:"session"`
	Address string `json:"address,omitempty"`
	Client  string `json:"client,omitempty"` // whose session it is, under a sticky rule
	Owner   string `json:"owner,omitempty"`  // of the name; not the client, if it is on loan
	// Provisional says that the name got its owner in an outage, which the server may overrule.
	Provisional bool `json:"provisional,omitempty"`
}

// takeArgs and takeReply are the two sides of take.lua.
type takeArgs struct {
	Host       string         `json:"host"`
	Pool       string         `json:"pool"`
	Size       int            `json:"size"`
	Holder     holding        `json:"holder"`
	Tried      []nameID       `json:"tried,omitempty"`
	Avoided    []nameID       `json:"avoided,omitempty"`
	Takeover   bool           `json:"takeover"`
	OneSession bool           `json:"oneSession"` // the rule has takeover, whether or not this try may use it
	Optional   bool           `json:"optional"`
	Foresee    bool           `json:"foresee"` // the name is only to be chosen
	From       int            `json:"from"`
	IDs        []nameID       `json:"ids,omitempty"`
	Located    map[nameID]int `json:"located,omitempty"`
}

type takeReply struct {
	Taken     nameID   `json:"taken"`
	Index     int      `json:"index"`
	Owner     string   `json:"owner"`
	Former    string   `json:"former"`
	Inherited bool     `json:"inherited"` // from another session, whose proxy may be dead
	Ousted    *ousted  `json:"ousted"`
	Feed      *int     `json:"feed"`
	Locate    []nameID `json:"locate"`
	Contested bool     `json:"contested"`
	Again     bool     `json:"again"`
	// These describe a name that is only foreseen, as does Owner.
	State   lease.State `json:"state"`
	Session string      `json:"session"`
	OnLoan  bool        `json:"onLoan"`
}

// A claim also holds its name in the store's fallback table, which so can take over at any time.
type claim struct {
	store         *Store
	host, session string
	held          *holding
	fallback      *lease.TableClaim
}

func (c *claim) Take(rule *policy.Rule, pool policy.Pool, facts policy.Facts) (string, bool) {
	c.giveUp(newsDeclined, c.fallback.Decline)
	if !c.store.shared() || c.takeShared(rule, pool, facts) != nil {
		c.takeAlone(rule, pool, facts)
	}
	if c.held == nil {
		return "", false
	}
	name, _ := c.held.ID.split()
	return name, true
}

func poolKey(host string, pool policy.Pool) string {
	return fmt.Sprintf("%.8x", sha256.Sum256(fmt.Appendf(nil, "%q%s", host, pool)))
}

// takeShared sets c.held to the name that the server picks, if it has one. If
// it fails, an outage has begun.
func (c *claim) takeShared(rule *policy.Rule, pool policy.Pool, facts policy.Facts) error {
	r, client := c.store, rule.Owner(facts)
	args := newTakeArgs(lease.Inquiry{Host: c.host, Rule: rule, Pool: pool, Facts: facts, Tried: c.fallback.Holding().Tried}, c.fallback.Avoided(client))
	takeover := args.OneSession && r.hooks.End != nil && len(args.Tried) == 0
	for w := r.newWait(); ; {
		args.Holder = holding{Ticket: r.nextTicket(), Session: c.session, Address: lease.AddressOf(facts), Client: client}
		args.Takeover = takeover && w.mayTakeOver()
		reply, err := r.askForName(args, pool, w)
		if reply.Contested {
			time.Sleep(takeoverPoll)
		}
		if reply.Contested || reply.Again {
			continue
		}
		if err != nil || reply.Taken == "" {
			return err
		}
		h := args.Holder
		h.ID, h.Index, h.Owner = reply.Taken, reply.Index, reply.Owner
		inherited := false
		if reply.Ousted != nil {
			if inherited, err = r.inherit(h, *reply.Ousted, w); err != nil {
				r.abandon(h)
			}
			if err := r.blame(w, err); err != nil {
				return err
			} else if !inherited {
				continue
			}
		}
		if !c.accept(&h, reply.Former) {
			args.Tried = append(args.Tried, h.ID)
			continue
		}
		if inherited {
			time.Sleep(lease.TakeoverGrace)
		}
		if !reply.Inherited || h.Owner == client {
			return nil
		}
		// The old session had its name on loan, and the client is offered its own first.
		c.giveUp(newsDeclined, func() { c.fallback.ReturnLoan() })
		takeover, w = false, r.newWait()
	}
}

func newTakeArgs(q lease.Inquiry, avoided []string) takeArgs {
	return takeArgs{
		Host:       q.Host,
		Pool:       poolKey(q.Host, q.Pool),
		Size:       q.Pool.Len(),
		Tried:      nameIDs(q.Tried, q.Host),
		Avoided:    nameIDs(avoided, q.Host),
		OneSession: q.Client() != "" && q.Rule.Takeover,
		Optional:   q.Pool.Optional(),
		Located:    map[nameID]int{},
	}
}

func nameIDs(names []string, host string) (ids []nameID) {
	for _, name := range names {
		ids = append(ids, newNameID(name, host))
	}
	return ids
}

// askForName waits for its turn at the server. If it fails, an outage has begun. After a
// failure that is pardoned, the reply is to ask again.
func (r *Store) askForName(args takeArgs, pool policy.Pool, w *wait) (takeReply, error) {
	deadline, err := r.line.enter(w)
	if err != nil {
		err = r.blame(w, err)
		return takeReply{Again: err == nil}, err
	}
	if !r.shared() {
		r.line.leave(false)
		return takeReply{}, errOutage
	}
	ctx, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	reply, err := r.runTake(ctx, args, pool)
	defer r.line.leave(err == nil) // after an outage has begun, or the next in line would ask too
	if err != nil {
		r.abandon(args.Holder)
		err = r.blame(w, err)
		reply = takeReply{Again: err == nil}
	}
	return reply, err
}

// abandon undoes a take whose answer is lost, even if the server has yet to run it.
func (r *Store) abandon(h holding) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tell(h, newsAbandoned)
}

// runTake runs take.lua, and answers its questions until it has decided.
func (r *Store) runTake(ctx context.Context, args takeArgs, pool policy.Pool) (takeReply, error) {
	// The server should know what was just given up, but a session does not wait
	// behind thousands that ended at once.
	if r.backlog() <= 2*batchSize {
		if err := r.flush(ctx); err != nil {
			return takeReply{}, err
		}
	}
	for {
		var reply takeReply
		text, err := runScript(ctx, r.server, r.server.take, args, (*redis.Cmd).Text)
		if err == nil {
			err = json.Unmarshal([]byte(text), &reply)
		}
		if err != nil || reply.Feed == nil && reply.Locate == nil && !reply.Again {
			return reply, err
		}
		args.IDs = nil
		if reply.Feed != nil {
			args.From = *reply.Feed
			for i := args.From; i < min(args.From+batchSize, pool.Len()); i++ {
				args.IDs = append(args.IDs, newNameID(pool.Name(i), args.Host))
			}
		}
		for _, id := range reply.Locate {
			name, _ := id.split()
			index, ok := pool.Index(name)
			if !ok {
				index = -1
			}
			args.Located[id] = index
		}
	}
}

func (r *Store) nextTicket() int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tickets++
	return r.tickets
}

// accept takes a name from the server, unless a session here has it, as after a
// failover that lost writes. Then the new lease is turned over to that session.
func (c *claim) accept(h *holding, former string) bool {
	r := c.store
	r.mu.Lock()
	defer r.mu.Unlock()
	if holder := r.held[h.ID]; holder != nil {
		r.tell(*h, newsDeclined)
		r.tickets++
		holder.Ticket = r.tickets
		r.tell(*holder, newsHeld)
		return false
	}
	name, _ := h.ID.split()
	granted := lease.Holding{
		Name: name, Owner: h.Owner, Former: former, OnLoan: h.Owner != h.Client, Borrower: h.Client,
		Address: h.Address, Since: time.Now(),
	}
	if !c.fallback.Hold(granted) {
		r.tell(*h, newsDeclined) // a session is taking it from the fallback table just now
		return false
	}
	c.held, r.held[h.ID] = h, h
	delete(r.provisional, h.ID)
	return true
}

func (c *claim) Rest()     { c.giveUp(newsRested, c.fallback.Rest) }
func (c *claim) RestBusy() { c.giveUp(newsRested, c.fallback.RestBusy) }
func (c *claim) Release()  { c.giveUp(newsReleased, c.fallback.Release) }

// giveUp ends the holding, if any, both on the server and, by inFallback, in the fallback table.
func (c *claim) giveUp(why news, inFallback func()) {
	r := c.store
	r.mu.Lock()
	defer r.mu.Unlock()
	h := c.held
	if h == nil {
		return
	}
	c.held = nil
	delete(r.held, h.ID)
	inFallback()
	r.tell(*h, why)
}
