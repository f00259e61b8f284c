package proxy

func (r *reader) read() (buf *readBuffer, n int, err error) {
	r.n = 0
	if err := r.raw.Read(r.attempt); err != nil {
		return nil, 0, err
	}
	buf = readBuffers.Get().(*readBuffer)
	if n, err = r.conn.Read(buf[:]); n == 0 {
		readBuffers.Put(buf)
		buf = nil
	}
	return buf, n, err
}

// tryRead fails once, which makes the runtime wait for data with a read of no bytes.
func (r *reader) tryRead(uintptr) (done bool) {
	r.n++
	return r.n > 1
}
