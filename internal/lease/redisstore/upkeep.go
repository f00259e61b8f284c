package redisstore

import (
	"cmp"
	"context"
	"fmt"

	"github.com/redis/go-redis/v9"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// A repairScan is this proxy's scan through the entries, which puts back the set members that Redis has
// evicted. Only maintain uses it.
type repairScan struct {
	Cursor     string `json:"cursor"`
	Count      int    `json:"count"`
	fastPasses int    // how many more times the scan must reach its end before it slows down
}

// check runs tick.lua, which shows that this proxy is alive, continues the repair scan, and fetches the
// proxy's notices.
func (r *Store) check(ctx context.Context) error {
	const normalCount, fastCount = 64, 4 * batchSize // entries for each call
	scan := &r.scan
	scan.Cursor = cmp.Or(scan.Cursor, "0")
	scan.Count = normalCount
	if scan.fastPasses > 0 {
		scan.Count = fastCount
	}
	reply, err := runScript(ctx, r.server, r.server.tick, scan, (*redis.Cmd).StringSlice)
	if err != nil {
		return err
	}
	scan.Cursor = reply[0]
	if reply[1] != "0" {
		if scan.fastPasses == 0 {
			r.warn("it has lost a key, which is being made again from the others; set maxmemory-policy to noeviction")
		}
		scan.fastPasses = 2 // the rest of this scan, and one whole scan
	}
	if scan.Cursor == "0" {
		scan.fastPasses = max(scan.fastPasses-1, 0)
	}
	for _, notice := range reply[2:] {
		r.handleNotice(notice)
	}
	return nil
}

// checkEviction warns if the server may evict keys. If the server does not let this user run INFO, there is no
// warning.
func (r *Store) checkEviction(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	if policy := r.server.client.InfoMap(ctx, "memory").Item("Memory", "maxmemory_policy"); policy != "" && policy != "noeviction" {
		r.warn(fmt.Sprintf("it may evict keys (maxmemory-policy is %.40s), and sticky names with them; set that to noeviction", policy))
	}
}

func (r *Store) warn(text string) {
	r.hooks.Emit(&lease.Warning{Store: r.server.settings.Address, Text: text})
}
