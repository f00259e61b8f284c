package redisstore

import (
	"cmp"
	"context"
	"fmt"

	"github.com/redis/go-redis/v9"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// A round is this proxy's walk through the entries, in search of what eviction has
// taken from their sets. Only maintain touches it.
type round struct {
	Cursor string `json:"cursor"`
	Count  int    `json:"count"`
	hurry  int    // how often the walk must reach its end before it may slow down
}

// check runs tick.lua.
func (r *Store) check(ctx context.Context) error {
	const strolling, hurrying = 64, 4 * batchSize
	w := &r.round
	w.Cursor, w.Count = cmp.Or(w.Cursor, "0"), strolling
	if w.hurry > 0 {
		w.Count = hurrying
	}
	reply, err := runScript(ctx, r.server, r.server.tick, w, (*redis.Cmd).StringSlice)
	if err != nil {
		return err
	}
	w.Cursor = reply[0]
	if reply[1] != "0" {
		if w.hurry == 0 {
			r.warn("it has lost a key, which is being made again from the others; set maxmemory-policy to noeviction")
		}
		w.hurry = 2 // the rest of this walk, and a whole one
	}
	if w.Cursor == "0" {
		w.hurry = max(w.hurry-1, 0)
	}
	for _, notice := range reply[2:] {
		r.hear(notice)
	}
	return nil
}

// checkEviction warns of a server that may drop keys. One that hides INFO from
// this user cannot be checked.
func (r *Store) checkEviction(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if policy := r.server.client.InfoMap(ctx, "memory").Item("Memory", "maxmemory_policy"); policy != "" && policy != "noeviction" {
		r.warn(fmt.Sprintf("it may evict keys (maxmemory-policy is %.40s), and sticky names with them; set that to noeviction", policy))
	}
}

func (r *Store) warn(text string) {
	r.hooks.Emit(&lease.Warning{Store: r.server.settings.Address, Text: text})
}
