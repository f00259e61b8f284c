package screen

import (
	"bytes"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

func TestFingerprintsHideSecretsThroughLaterTrackers(t *testing.T) {
	encode := func(text string) []byte {
		encoded, _ := ebcdic.US().Encode(text)
		return encoded
	}
	tracker := NewTracker(Options{})
	tracker.secrets.add(encode("Sesame42"))
	tracker.withheld.add(encode("misplaced"))
	for range 2 {
		next := NewTracker(Options{})
		next.Recognise(append(tracker.Fingerprints(), Fingerprint{Length: -1}, Fingerprint{Length: 1 << 30}))
		tracker = next
	}
	// The first secret is at the very start of the display, and comes in two pieces.
	data := append([]byte{escape, 0x40, escape, writeToDisplay, 0, 0, orderSBA, 1, 5}, encode("ME42 and MISPLACED but Sesame43")...)
	data = append(append(data, orderSBA, 1, 1), encode("sesa")...)
	masked := tracker.Mask(&decode.DisplayRecord{From: decode.Host, Data: data}).Data
	for text, shown := range map[string]bool{"sesa": false, "ME42": false, "MISPLACED": false, "but Sesame43": true} {
		if bytes.Contains(masked, encode(text)) != shown {
			t.Errorf("%q is shown: %v, in %q", text, !shown, ebcdic.US().Decode(masked))
		}
	}
}
