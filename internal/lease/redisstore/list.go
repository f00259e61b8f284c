package redisstore

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

// list returns the server's entries in the order of byName. If the server fails, list returns the entries that
// it had read by then, with the error.
func (s *server) list(ctx context.Context) (leases []lease.Lease, _ error) {
	scan := s.client.HScan(ctx, s.key("names"), 0, "", batchSize).Iterator()
	isID := false
	for text := range scan.Vals(ctx) {
		isID = !isID // ids and entries alternate
		if isID {
			continue
		}
		var e entry
		if err := json.Unmarshal([]byte(text), &e); err != nil {
			return nil, fmt.Errorf("read an entry: %w", err)
		}
		leases = append(leases, e.lease(s.proxy))
	}
	slices.SortFunc(leases, byName)
	// A scan may return a name twice.
	return slices.CompactFunc(leases, func(a, b lease.Lease) bool { return byName(a, b) == 0 }), s.explain(scan.Err())
}

// listBriefly is like list, but gives up after answerTimeout, because sessions may be waiting for its caller.
func (s *server) listBriefly(ctx context.Context) ([]lease.Lease, error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	return s.list(ctx)
}

func byName(a, b lease.Lease) int {
	return cmp.Or(cmp.Compare(a.Host, b.Host), cmp.Compare(a.Name, b.Name))
}
