package redisstore

import (
	"context"
	"slices"

	"github.com/redis/go-redis/v9"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// rememberArgs is what remember.lua takes.
type rememberArgs struct {
	Names   []ownership `json:"names"`
	Replace bool        `json:"replace"`
}

type ownership struct {
	ID    nameID `json:"id"`
	Owner string `json:"owner"`
	Since int64  `json:"since"` // Unix milliseconds
}

// Remember implements [lease.Store]. It fails in an outage, when the server may not know
// which names are in use.
func (r *Store) Remember(ctx context.Context, names []lease.Ownership, how lease.Import) (results []lease.Result, _ error) {
	for batch := range slices.Chunk(names, batchSize) {
		more, err := r.rememberBatch(ctx, batch, how.Replace)
		if err != nil {
			return results, r.server.named(err)
		}
		results = append(results, more...)
	}
	for _, pool := range how.Pools {
		if err := r.survey(ctx, pool, names); err != nil {
			return results, r.server.named(err)
		}
	}
	return results, nil
}

// surveyArgs is what survey.lua takes.
type surveyArgs struct {
	Pool string   `json:"pool"`
	From int      `json:"from"`
	IDs  []nameID `json:"ids"`
}

// survey tells the server which of a pool's names have been imported. Otherwise the next new client's take
// would have to skip them all, which takes so long that it looks like an outage.
func (r *Store) survey(ctx context.Context, pool lease.SharedPool, imported []lease.Ownership) (err error) {
	members, end := 0, 0
	for _, o := range imported {
		if index, ok := pool.Index(o.Name); ok && o.Host == pool.Host {
			members++
			end = max(end, index+1)
		}
	}
	if members < batchSize { // a take can skip this many in one step
		return nil
	}
	// Send at most this many of the pool's names for each imported one. Otherwise one name near the end of a
	// huge pool would make the whole pool be sent.
	const sparsest = 10
	end = min(end, sparsest*members)
	for fed := 0; fed < end && err == nil; {
		args := surveyArgs{Pool: poolKey(pool.Host, pool.Pool), From: fed}
		for i := fed; i < min(fed+batchSize, end); i++ {
			args.IDs = append(args.IDs, newNameID(pool.Name(i), pool.Host))
		}
		fed, err = runScript(ctx, r.server, r.server.survey, args, (*redis.Cmd).Int)
	}
	return err
}

func (r *Store) rememberBatch(ctx context.Context, batch []lease.Ownership, replace bool) (results []lease.Result, _ error) {
	if !r.shared() {
		return nil, errOutage
	}
	if err := r.flush(ctx); err != nil {
		return nil, err
	}
	args := rememberArgs{Replace: replace}
	for _, o := range batch {
		args.Names = append(args.Names, ownership{newNameID(o.Name, o.Host), o.Owner, o.LastUsed.UnixMilli()})
	}
	reply, err := runScript(ctx, r.server, r.server.remember, args, (*redis.Cmd).StringSlice)
	if err != nil {
		return nil, err
	}
	var confirmed []lease.Ownership
	for texts := range slices.Chunk(reply, 3) {
		result := lease.Result{Verdict: lease.Verdict(texts[0]), Owner: texts[1], Session: texts[2]}
		if result.Changed() || result.Verdict == lease.Kept {
			confirmed = append(confirmed, batch[len(results)])
		}
		results = append(results, result)
	}
	_, _ = r.fallback.Remember(ctx, confirmed, lease.Import{Replace: true}) // a table with no file never fails
	return results, nil
}
