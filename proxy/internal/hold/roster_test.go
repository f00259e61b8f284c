package hold

import (
	"strconv"
	"testing"
	"time"
)

func TestTooManySharedIdentitiesMakeAllDoubtful(t *testing.T) {
	r := NewRoster()
	stranger := Identity{Terminal: "stranger"}
	for i := range maxShared + 1 {
		if i == maxShared && r.doubts(stranger, nil) {
			t.Error("a stranger is doubted while there is room")
		}
		r.share(Identity{Terminal: strconv.Itoa(i)}, time.Now())
	}
	if len(r.shared) != maxShared || !r.doubts(stranger, nil) {
		t.Errorf("%d are remembered, and a stranger is doubted: %v", len(r.shared), r.doubts(stranger, nil))
	}
}
