package proxy

import (
	"crypto/sha256"
	"slices"
)

// RestTime lets tests aim at the moment when a leg is parked.
const RestTime = restTime

// HashQuickly is for tests with thousands of passwords. No client may have connected yet.
func (s *Server) HashQuickly() {
	s.mu.Lock() // which each session takes as it begins
	defer s.mu.Unlock()
	s.hasher.hash = func(text, salt []byte) []byte { return new(sha256.Sum256(slices.Concat(salt, text)))[:] }
}
