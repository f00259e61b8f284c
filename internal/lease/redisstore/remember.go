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
func (r *Store) Remember(ctx context.Context, names []lease.Ownership, replace bool) (results []lease.Result, _ error) {
	for batch := range slices.Chunk(names, batchSize) {
		more, err := r.rememberBatch(ctx, batch, replace)
		if err != nil {
			return results, r.server.named(err)
		}
		results = append(results, more...)
	}
	return results, nil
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
	_, _ = r.fallback.Remember(ctx, confirmed, true) // a table with no file never fails
	return results, nil
}
