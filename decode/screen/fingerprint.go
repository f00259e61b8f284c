package screen

import (
	"crypto/rand"
	"encoding/binary"
	"slices"
)

// A Fingerprint lets a tracker find a secret on the display without knowing the secret. It gives away the secret's
// length and a 24-bit hash of its text. That is enough to confirm a guess at a short or common password, so keep
// fingerprints private.
type Fingerprint struct {
	Length int
	Base   uint64 // the base of the polynomial hash; random and odd
	Sum    uint32 // the top bits of that hash
}

// maxFingerprints is large enough for a tracker to pass on the fingerprints of several earlier trackers with its own.
const maxFingerprints = 8 * maxSecrets

// Fingerprints returns a fingerprint of each text that t would hide if the host repeated it.
func (t *Tracker) Fingerprints() []Fingerprint {
	all := slices.Clone(t.fingerprints)
	for _, text := range slices.Concat(t.withheld, t.secrets) {
		var random [8]byte
		_, _ = rand.Read(random[:]) // never fails
		f := Fingerprint{Length: len(text), Base: binary.BigEndian.Uint64(random[:]) | 1}
		var hash uint64
		for _, b := range text {
			hash = f.extend(hash, b)
		}
		f.Sum = sumOf(hash)
		all = append(all, f)
	}
	return all[max(0, len(all)-maxFingerprints):]
}

// Recognise makes t hide the secrets that another tracker saw typed, wherever the host repeats them. On about one full
// screen in 9,000, other text has the same fingerprint and is hidden too. [Tracker.MarshalJSON] leaves fingerprints
// out.
func (t *Tracker) Recognise(fingerprints []Fingerprint) {
	t.fingerprints = slices.DeleteFunc(slices.Clone(fingerprints), func(f Fingerprint) bool { return f.Length < minSecret })
}

func (f Fingerprint) extend(hash uint64, b byte) uint64 { return (hash + uint64(upper(b))) * f.Base }

func sumOf(hash uint64) uint32 { return uint32(hash >> (64 - 24)) }

// conceal marks each run of cells that has the fingerprint. The hash rolls, so the work does
// not grow with the secret's length.
func (f Fingerprint) conceal(p plane) {
	var hash uint64
	weight := uint64(1) // the weight in the hash of the run's first cell
	for i, b := range p.text {
		if i < f.Length {
			weight *= f.Base
		} else {
			hash -= uint64(upper(p.text[i-f.Length])) * weight
		}
		hash = f.extend(hash, b)
		if start := i + 1 - f.Length; start >= 0 && sumOf(hash) == f.Sum {
			p.slice(start, i+1).mark(concealed)
		}
	}
}
