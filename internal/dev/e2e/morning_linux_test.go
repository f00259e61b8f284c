package e2e

import (
	"flag"
	"fmt"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/morning"
)

var mornings = flag.Uint64("mornings", 4, "play so many bad mornings on each store")

func TestBadMornings(t *testing.T) {
	if err := noteSources(); err != nil {
		t.Fatal(err)
	}
	for _, store := range []morning.Store{morning.Memory, morning.File, morning.Redis} {
		for seed := range *mornings {
			t.Run(fmt.Sprintf("%s/%d", store, seed), func(t *testing.T) {
				t.Parallel()
				morning.Play(t, binary, store, seed)
			})
		}
	}
}
