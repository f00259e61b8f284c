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
	Index   int    `json:"index"`  // the name's index in the pool that it came from
	Ticket  int64  `json:"ticket"` // a sequence number, which rises with each holding of this proxy
	Session string `json:"session"`
	Address string `json:"address,omitempty"`
	Client  string `json:"client,omitempty"` // the session's client as an owner of names, under a sticky rule
	Owner   string `json:"owner,omitempty"`  // the name's owner, which is not the client if the name is on loan
	// Provisional says that the name got its owner during an outage. The server may reject that owner.
	Provisional bool `json:"provisional,omitempty"`
}

// takeArgs is what take.lua takes, and takeReply is what it returns. The script's first comment explains the
// replies.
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
	Foresee    bool           `json:"foresee"` // choose a name, but do not lease it
	From       int            `json:"from"`
	IDs        []nameID       `json:"ids,omitempty"`
	Located    map[nameID]int `json:"located,omitempty"`
}

type takeReply struct {
	Taken     nameID          `json:"taken"`
	Index     int             `json:"index"`
	Owner     string          `json:"owner"`
	Former    string          `json:"former"`
	TakenOver bool            `json:"takenOver"` // the name was taken from another session, whose proxy may be dead
	Previous  *previousHolder `json:"ousted"`
	Feed      *int            `json:"feed"`
	Locate    []nameID        `json:"locate"`
	Contested bool            `json:"contested"`
	Again     bool            `json:"again"`
	// These fields, and Owner, describe the chosen name as it is now. They are set only for Foresee.
	State   lease.State `json:"state"`
	Session string      `json:"session"`
	OnLoan  bool        `json:"onLoan"`
}

// A claim is one session's access to the shared names. It holds its name in the store's fallback table too, so
// that the table can stand in for the server at any moment.
type claim struct {
	store         *Store
	host, session string
	held          *holding
	fallback      *lease.TableClaim
}

func (c *claim) Take(rule *policy.Rule, pool policy.Pool, facts policy.Facts) (string, bool) {
	c.giveUp(newsDeclined, c.fallback.Decline)
	if !c.store.shared() || c.takeShared(rule, pool, facts) != nil {
		c.takeLocally(rule, pool, facts)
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

// takeShared sets c.held to the name that the server picks, if any name is left. If it returns an error, an
// outage has begun.
func (c *claim) takeShared(rule *policy.Rule, pool policy.Pool, facts policy.Facts) error {
	r, client := c.store, rule.Owner(facts)
	inquiry := lease.Inquiry{Host: c.host, Rule: rule, Pool: pool, Facts: facts, Tried: c.fallback.Holding().Tried}
	args := newTakeArgs(inquiry, c.fallback.Avoided(client))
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
		if reply.Previous != nil {
			ended, err := r.awaitTakeover(h, *reply.Previous, w)
			if err != nil {
				return err
			}
			if !ended {
				continue
			}
		}
		if !c.accept(&h, reply.Former) {
			args.Tried = append(args.Tried, h.ID)
			continue
		}
		if reply.Previous != nil {
			time.Sleep(lease.TakeoverGrace)
		}
		if !reply.TakenOver || h.Owner == client {
			return nil
		}
		// The old session had its name on loan, and the client is offered its own first.
		c.giveUp(newsDeclined, func() { c.fallback.ReturnLoan() })
		takeover = false
		w = r.newWait()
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

// askForName waits for its turn, and then asks the server for a name. If it returns an error, an outage has
// begun. After a time-out that may be retried, it returns a reply with Again set.
func (r *Store) askForName(args takeArgs, pool policy.Pool, w *wait) (takeReply, error) {
	deadline, err := r.queue.enter(w)
	if err != nil {
		err = r.failUnlessRetry(w, err)
		return takeReply{Again: err == nil}, err
	}
	if !r.shared() {
		r.queue.leave(false)
		return takeReply{}, errOutage
	}
	ctx, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	reply, err := r.runTake(ctx, args, pool)
	// The place is given up only after any outage has begun. Otherwise the next session in the queue would ask
	// the server too.
	defer r.queue.leave(err == nil)
	if err != nil {
		r.abandon(args.Holder)
		err = r.failUnlessRetry(w, err)
		reply = takeReply{Again: err == nil}
	}
	return reply, err
}

// abandon undoes a take whose answer was lost. That works even if the server has yet to run the take.
func (r *Store) abandon(h holding) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.queueReport(h, newsAbandoned)
}

// runTake runs take.lua. The script may ask for more of the pool's names, so runTake answers it and runs it
// again until it has decided.
func (r *Store) runTake(ctx context.Context, args takeArgs, pool policy.Pool) (takeReply, error) {
	// Tell the server first which names were just given up. If thousands of sessions have ended at once, skip
	// that, so that this session does not wait for all their reports.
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
		decided := reply.Feed == nil && reply.Locate == nil && !reply.Again
		if err != nil || decided {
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

// accept gives the session the name that the server has leased to it. After a failover that lost writes,
// another session of this proxy may have that name already. Then accept moves the lease to that session, and
// reports false.
func (c *claim) accept(h *holding, former string) bool {
	r := c.store
	r.mu.Lock()
	defer r.mu.Unlock()
	if holder := r.held[h.ID]; holder != nil {
		r.queueReport(*h, newsDeclined)
		r.tickets++
		holder.Ticket = r.tickets
		r.queueReport(*holder, newsHeld)
		return false
	}
	name, _ := h.ID.split()
	granted := lease.Holding{
		Name: name, Owner: h.Owner, Former: former, OnLoan: h.Owner != h.Client, Borrower: h.Client,
		Address: h.Address, Since: time.Now(),
	}
	if !c.fallback.Hold(granted) {
		r.queueReport(*h, newsDeclined) // a session is taking it from the fallback table just now
		return false
	}
	c.held = h
	r.held[h.ID] = h
	delete(r.provisional, h.ID)
	return true
}

func (c *claim) Rest()     { c.giveUp(newsRested, c.fallback.Rest) }
func (c *claim) RestBusy() { c.giveUp(newsRested, c.fallback.RestBusy) }
func (c *claim) Release()  { c.giveUp(newsReleased, c.fallback.Release) }

// giveUp ends the session's holding, if it has one. It queues a report for the server, and calls inFallback to
// end the holding in the fallback table.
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
	r.queueReport(*h, why)
}
