package lease_test

import (
	"fmt"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/leasetest"
)

// BenchmarkForesee asks for a newcomer's name, when all lower ones are remembered.
func BenchmarkForesee(b *testing.B) {
	open := func(_ testing.TB, hooks lease.Hooks) lease.Store { return lease.NewTable(hooks) }
	for _, names := range []int{1000, lease.MaxRemembered} {
		b.Run(fmt.Sprint(names), func(b *testing.B) {
			s := leasetest.NewSite(b, open, `device: "A{1..300000}", sticky: true`)
			for client := range names {
				leasetest.Leave(s.Arrive(client))
			}
			for b.Loop() {
				s.Prospect(names)
			}
		})
	}
}
