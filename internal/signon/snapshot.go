package signon

import (
	"encoding/json"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Snapshot returns the latest decision on each stored password, and the proofs that passwords were
// accepted, for the new process of an upgrade. The keys and values are those of the store.
func (k *Keeper) Snapshot() map[string]json.RawMessage {
	all := map[string]json.RawMessage{}
	for s := range k.uses(func(*policy.Host, *policy.SignOn) bool { return true }) {
		k.mu.Lock()
		r, proven, proof := s.decision, s.proven, s.proof()
		k.mu.Unlock()
		if proven {
			all[s.proofKey()] = json.RawMessage(proof)
		}
		if !r.Since.IsZero() {
			all[s.key()], _ = json.Marshal(r) // only a year beyond 9999 could fail
		}
	}
	return all
}

// Merge takes the proofs in a snapshot, and each decision that is later than the keeper's own.
func (k *Keeper) Merge(snapshot map[string]json.RawMessage) {
	if len(snapshot) == 0 { // return early, because the keys are slow to compute
		return
	}
	for s := range k.uses(func(*policy.Host, *policy.SignOn) bool { return true }) {
		var r decision
		_ = json.Unmarshal(snapshot[s.key()], &r) // a missing decision has the zero time, and so never wins
		proof := string(snapshot[s.proofKey()])
		k.mu.Lock()
		if r.Since.After(s.Since) {
			s.adopt(r)
		}
		s.proven = s.proven || proof == s.proof()
		k.mu.Unlock()
	}
}
