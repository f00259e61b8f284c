package signon

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

func TestThrottleOverTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var th Throttle
		addr := netip.MustParseAddr("10.0.0.1")
		th.Fail(addr, 3)
		time.Sleep(BlockTime - time.Second)
		th.Fail(addr, 3)
		if first, second := th.Begin(addr, 3), th.Begin(addr, 3); !first || second {
			t.Errorf("with one failure left, two attempts got %t and %t", first, second)
		}
		time.Sleep(time.Second) // and the first no longer counts
		if th.End(addr); th.Fail(addr, 3) != nil || th.Fail(addr, 3) == nil {
			t.Fatal("it was not the third recent failure that blocked")
		}
		if time.Sleep(BlockTime - time.Second); th.Begin(addr, 3) || len(th.Blocks()) != 1 || th.Block(addr.Next()) != nil {
			t.Error("the block has ended, or has spread")
		}
		if time.Sleep(time.Second); th.Blocks() != nil || th.Block(addr) != nil || len(th.tallies) != 0 {
			t.Error("the block has not ended")
		}
	})
}

func TestFloodFreesNobody(t *testing.T) {
	var th Throttle
	blocked := netip.MustParseAddr("2001:db8::")
	th.Fail(blocked, 1)
	for addr, n := blocked.Next(), 0; n < 3*maxTallies; addr, n = addr.Next(), n+1 {
		th.Fail(addr, 3)
	}
	if len(th.tallies) > maxTallies || th.Block(blocked) == nil {
		t.Errorf("%d addresses are kept, and the block is %v", len(th.tallies), th.Block(blocked))
	}
}
