package dissect

import "io"

// chunkSize is small enough for a chunk to be still in the processor's cache when it is used.
const chunkSize = 256 << 10

// A readAhead reads a file on another core, one chunk ahead of its own reader.
type readAhead struct {
	source io.Reader
	next   chan chunk // has room for the one that is being read, so that nothing need be stopped
	chunk
}

type chunk struct {
	room, unread []byte
	err          error
}

func newReadAhead(source io.Reader) *readAhead {
	r := &readAhead{source: source, next: make(chan chunk, 1), chunk: chunk{room: make([]byte, chunkSize)}}
	go r.fill(make([]byte, chunkSize))
	return r
}

func (r *readAhead) fill(room []byte) {
	n, err := r.source.Read(room)
	r.next <- chunk{room, room[:n], err}
}

func (r *readAhead) Read(p []byte) (int, error) {
	for len(r.unread) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		used := r.room
		if r.chunk = <-r.next; r.err == nil {
			go r.fill(used)
		}
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}
