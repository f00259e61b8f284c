package proxy

// pump forwards what arrives on a plain socket until there is an error, which may
// be the deadline. It holds no buffer while it waits.
func (l *leg) pump() error {
	raw, _ := l.socket.SyscallConn() // fails only for a nil connection
	// Failing once makes the runtime wait for data, with a read of no bytes.
	ready := true
	attempt := func(uintptr) (done bool) {
		ready = !ready
		return ready
	}
	for {
		if err := raw.Read(attempt); err != nil {
			return err
		}
		buf := readBuffers.Get().(*readBuffer)
		n, err := l.socket.Read(buf[:])
		if n > 0 {
			l.forward(buf[:n])
		}
		readBuffers.Put(buf)
		if err != nil {
			return err
		}
	}
}

func (*leg) sendAtOnce(p []byte) (rest []byte) { return p }
