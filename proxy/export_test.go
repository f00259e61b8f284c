package proxy

import (
	"crypto/sha256"
	"slices"
)

// HashQuickly is for tests with thousands of passwords. No client may have connected yet.
func (s *Server) HashQuickly() { s.HashAfter(func() {}) }

// HashAfter is HashQuickly, and has each hash call wait first.
func (s *Server) HashAfter(wait func()) {
	s.mu.Lock() // which each session takes as it begins
	defer s.mu.Unlock()
	s.shared.Roster.SetHash(func(text, salt []byte) []byte {
		wait()
		return new(sha256.Sum256(slices.Concat(salt, text)))[:]
	})
}
