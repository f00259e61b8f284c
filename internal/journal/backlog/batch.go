package backlog

// EntryCost is the approximate size of an entry without its data, in bytes.
const EntryCost = 128

// idleSize is how much memory a batch may keep for reuse, however little it holds.
const idleSize = 64 << 10

// A Batch is a list of entries, each with some bytes. The zero Batch is empty. The goroutine that writes swaps
// its own empty batch for the full one, so that neither side allocates once both batches have grown.
type Batch[E any] struct {
	entries []entry[E]
	data    []byte
}

type entry[E any] struct {
	value  E
	length int // of its part of data
}

// Add appends e with a copy of p.
func (b *Batch[E]) Add(e E, p []byte) {
	b.entries = append(b.entries, entry[E]{e, len(p)})
	b.data = append(b.data, p...)
}

// Cost estimates the memory that the entries take.
func (b *Batch[E]) Cost() int { return len(b.data) + EntryCost*len(b.entries) }

// Bytes returns the bytes of all entries, end to end. They are valid until the next Reset.
func (b *Batch[E]) Bytes() []byte { return b.data }

// All yields the entries in order. Their bytes are valid until the next Reset.
func (b *Batch[E]) All(yield func(E, []byte) bool) {
	data := b.data
	for _, e := range b.entries {
		if !yield(e.value, data[:e.length]) {
			return
		}
		data = data[e.length:]
	}
}

// Reset empties b. It gives up memory that only an earlier burst needed.
func (b *Batch[E]) Reset() {
	if cap(b.data)+EntryCost*cap(b.entries) > max(idleSize, 4*b.Cost()) {
		*b = Batch[E]{}
	}
	clear(b.entries)
	b.entries, b.data = b.entries[:0], b.data[:0]
}
