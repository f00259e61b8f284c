package screen

import (
	"crypto/rand"
	"encoding/binary"
	"slices"
)

// A Fingerprint lets a tracker find a secret on the display without having been told the
// secret. It gives away the secret's length and 24 bits about its text. That confirms a guess
// at a short or common password, so keep it private.
type Fingerprint struct {
	Length int
	Base   uint64 // of the polynomial hash; random and odd
	Sum    uint32 // the top bits of that hash
}

// maxFingerprints lets those of several earlier trackers pass through a later one.
const maxFingerprints = 8 * maxSecrets

// Fingerprints returns one for each text whose repetition t would hide.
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

// Recognise has t hide the host's repetitions of the secrets that another tracker saw typed.
// Other text has the same fingerprint on about one full screen in 9,000, and is hidden too.
// [Tracker.MarshalJSON] leaves fingerprints out.
func (t *Tracker) Recognise(fingerprints []Fingerprint) {
	t.fingerprints = slices.DeleteFunc(slices.Clone(fingerprints), func(f Fingerprint) bool { return f.Length < minSecret })
}

func (f Fingerprint) extend(hash uint64, b byte) uint64 { return (hash + uint64(upper(b))) * f.Base }

func sumOf(hash uint64) uint32 { return uint32(hash >> (64 - 24)) }

// conceal marks each run of cells that has the fingerprint. The hash rolls, so the work does
// not grow with the secret's length.
func (f Fingerprint) conceal(p plane) {
	var hash uint64
	weight := uint64(1) // of the run's first cell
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
