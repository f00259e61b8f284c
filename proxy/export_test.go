package proxy

import (
	"crypto/sha256"
	"slices"
)

// HashQuickly replaces the slow hash, for tests with thousands of passwords. Call it before any client
// connects.
func (s *Server) HashQuickly() { s.HashAfter(func() {}) }

// HashAfter is like HashQuickly, but each hash first calls wait.
func (s *Server) HashAfter(wait func()) {
	s.mu.Lock() // which each session takes as it begins
	defer s.mu.Unlock()
	s.shared.Roster.SetHash(func(text, salt []byte) []byte {
		wait()
		return new(sha256.Sum256(slices.Concat(salt, text)))[:]
	})
}
