package signon

import (
	"encoding/json"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Rulings returns the last on each stored password, and the proofs of acceptance, as a store
// would have them, for the next process in an upgrade.
func (k *Keeper) Rulings() map[string]json.RawMessage {
	all := map[string]json.RawMessage{}
	for s := range k.uses(func(*policy.Host, *policy.SignOn) bool { return true }) {
		k.mu.Lock()
		r, proven, proof := s.ruling, s.proven, s.proof()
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

// Inherit takes those rulings that are later than its own, and the proofs.
func (k *Keeper) Inherit(rulings map[string]json.RawMessage) {
	if len(rulings) == 0 { // which spares the slow keys
		return
	}
	for s := range k.uses(func(*policy.Host, *policy.SignOn) bool { return true }) {
		var r ruling
		_ = json.Unmarshal(rulings[s.key()], &r) // none is the earliest of all
		proof := string(rulings[s.proofKey()])
		k.mu.Lock()
		if r.Since.After(s.Since) {
			s.adopt(r)
		}
		s.proven = s.proven || proof == s.proof()
		k.mu.Unlock()
	}
}
