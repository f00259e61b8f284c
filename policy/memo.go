package policy

// A memo keeps results, so that what many parts of a file share is worked out once.
// The zero value is ready to use.
type memo[K comparable, V any] map[K]V

// get returns the result for key. It calls compute only the first time.
func (m *memo[K, V]) get(key K, compute func() V) V {
	v, ok := (*m)[key]
	if !ok {
		v = compute()
		m.put(key, v)
	}
	return v
}

func (m *memo[K, V]) put(key K, v V) {
	if *m == nil {
		*m = memo[K, V]{}
	}
	(*m)[key] = v
}
