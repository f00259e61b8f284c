package proxy

import "time"

// freezeTime is how long a session may take to stand still. It is longer only if a peer
// is not reading, and then the other direction must not wait.
const freezeTime = 100 * time.Millisecond

// freeze has the leg's reader park after what it has read, and stay so until thaw. The
// channel is closed once it has.
func (l *leg) freeze() <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	resting := make(chan struct{})
	if l.frozen, l.resting = true, resting; l.parked || l.closed {
		l.rest()
	} else {
		_ = l.socket.SetReadDeadline(longAgo) // fails only if closed already
	}
	return resting
}

// rest tells whoever is freezing l. The caller holds l's lock.
func (l *leg) rest() {
	if l.resting != nil {
		close(l.resting)
		l.resting = nil
	}
}

func (l *leg) thaw() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.frozen {
		l.frozen, l.resting = false, nil
		l.unpark()
	}
}

// writing reports whether bytes are on their way to the leg's socket.
func (l *leg) writing() bool {
	if !l.turn.TryLock() {
		return true
	}
	l.turn.Unlock()
	return false
}

// still runs f with the session's lock, at a moment when it could move to another process
// and nothing has been read that is not written. It does nothing if that is not now.
func (s *session) still(f func()) {
	c := s.client.Load()
	defer s.host.thaw()
	defer c.thaw()
	if !s.lockWithin(freezeTime) {
		return
	}
	movable, k := s.movable(), s.keeper
	s.mu.Unlock()
	if !movable {
		return
	}
	if k != nil { // a hash that is yet to be made must not lengthen the pause
		k.credentials.hashed()
	}

	limit := time.NewTimer(freezeTime)
	defer limit.Stop()
	for _, resting := range []<-chan struct{}{s.host.freeze(), c.freeze()} {
		select {
		case <-resting:
		case <-limit.C:
			return
		}
	}
	if !s.lockWithin(freezeTime) {
		return
	}
	defer s.mu.Unlock()
	inRecord := s.tap.tap != nil && s.inRecord() // the next capture could not tell what to mask in the rest
	hashed := s.keeper == nil || s.keeper.credentials.now().Hashed()
	if s.movable() && hashed && s.client.Load() == c && !inRecord && !s.host.writing() && !c.writing() && s.host.stands() && (s.away.Load() != nil || c.stands()) {
		f()
	}
}

// lockWithin gives up on a lock that a stalled write holds.
func (s *session) lockWithin(limit time.Duration) bool {
	for deadline := time.Now().Add(limit); !s.mu.TryLock(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

// stands reports whether l is open, and has no reader.
func (l *leg) stands() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.parked && !l.closed && l.pace == steady && !l.broken.Load()
}

// movable reports whether the session is in the middle of nothing that its snapshot
// leaves out. The caller holds its lock.
func (s *session) movable() bool {
	if s.over || s.end.Load() != nil || s.watch.timer == nil || s.replay != nil || !s.filter.Settled() {
		return false
	}
	in := s.host.inspection.Load()
	switch k := s.keeper; {
	case s.host.decoder != nil && s.host.decoder.InJob(): // its copy is being written here
	case in != nil && in.gate != nil && in.gate.Waiting():
	case k != nil && k.started() && (s.client.Load().isProbed() || s.away.Load() != nil && s.server.roster.isVisited(k.identity.origin)):
	default:
		return true
	}
	return false
}

func (s *session) inRecord() bool {
	k := s.keeper
	return s.host.decoder.InRecord() || k != nil && (k.up.Partial != nil || k.down.Partial != nil)
}
