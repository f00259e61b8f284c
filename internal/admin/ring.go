package admin

import "slices"

// A ring holds the latest values that it was given, up to its limit.
type ring[T any] struct {
	limit  int
	held   []T
	oldest int
}

func (r *ring[T]) push(v T) {
	if len(r.held) < r.limit {
		r.held = append(r.held, v)
		return
	}
	r.held[r.oldest] = v
	r.oldest = (r.oldest + 1) % r.limit
}

// values returns a copy of the values, the oldest first.
func (r *ring[T]) values() []T { return slices.Concat(r.held[r.oldest:], r.held[:r.oldest]) }

// replace makes the ring hold the last of values, which it takes over.
func (r *ring[T]) replace(values []T) { r.held, r.oldest = last(values, r.limit), 0 }

// last returns the last n values, or all of them if there are fewer.
func last[T any](values []T, n int) []T { return values[max(0, len(values)-n):] }
