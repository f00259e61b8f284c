package yamlfile

// A Cache keeps values that several parts of a file may use, through an alias or by naming
// the same file, so that each is read once. The zero value is ready to use.
type Cache[K comparable, V any] map[K]cached[V]

type cached[V any] struct {
	value  V
	failed bool // whether reading it met a mistake
}

// Read returns the value for key, and calls read only the first time. The value's problems are noted
// then. If one was a mistake, [Reader.Mistakes] also grows at each later use of the value.
func (c *Cache[K, V]) Read(r *Reader, key K, read func() V) V {
	result, ok := (*c)[key]
	if !ok {
		before := r.mistakes
		result.value = read()
		result.failed = r.mistakes > before
		if *c == nil {
			*c = Cache[K, V]{}
		}
		(*c)[key] = result
	}
	if result.failed {
		r.mistakes++
	}
	return result.value
}
