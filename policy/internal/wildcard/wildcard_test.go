package wildcard

import (
	"path"
	"testing"

	"pgregory.net/rapid"

	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
)

func TestWildcardsAgreeWithPathMatch(t *testing.T) {
	for seed := range 2000 {
		pattern := rapid.StringMatching(`[aB*?]{0,6}`).Example(seed)
		text := rapid.StringMatching(`[Ab*]{0,6}`).Example(seed + 5000)
		want, _ := path.Match(ascii.Upper(pattern), ascii.Upper(text))
		if Match(pattern, text) != want {
			t.Fatalf("Match(%q, %q) = %t", pattern, text, !want)
		}
	}
}
