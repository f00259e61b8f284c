package admin

import "slices"

// A ring holds the latest values that it was given, up to its limit.
type ring[T any] struct {
	limit  int
	values []T
	oldest int
}

// push adds v, and returns the value that made room for it, if any did.
func (r *ring[T]) push(v T) (out T, full bool) {
	if len(r.values) < r.limit {
		r.values = append(r.values, v)
		return out, false
	}
	out, r.values[r.oldest] = r.values[r.oldest], v
	r.oldest = (r.oldest + 1) % r.limit
	return out, true
}

// latest returns a copy of the values, the newest first.
func (r *ring[T]) latest() []T {
	all := slices.Concat(r.values[r.oldest:], r.values[:r.oldest])
	slices.Reverse(all)
	return all
}
