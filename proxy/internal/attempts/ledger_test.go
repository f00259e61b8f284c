package attempts

import (
	"net/netip"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

var (
	here  = netip.MustParseAddr("10.0.0.1")
	epoch = time.Unix(1e9, 0)
)

func TestLedgerOverTime(t *testing.T) {
	var l Ledger
	a, now := Attempt{Address: here, Limits: Limits{PerAddress: 3}}, epoch
	l.Fail(now, a, "")
	now = now.Add(policy.BlockTime - time.Second)
	l.Fail(now, a, "")
	first := l.HasRoom(now, a)
	l.Begin(now, a)
	if second := l.HasRoom(now, a); !first || second {
		t.Errorf("with one failure left, two attempts got %t and %t", first, second)
	}
	now = now.Add(time.Second) // and the first no longer counts
	l.End(now, a)
	if l.Fail(now, a, "") != nil || l.Fail(now, a, "") == nil {
		t.Fatal("it was not the third recent failure that blocked")
	}
	now = now.Add(policy.BlockTime - time.Second)
	if l.HasRoom(now, a) || len(l.Blocks(now)) != 1 || l.Block(now, Attempt{Address: here.Next(), Limits: a.Limits}) != nil {
		t.Error("the block has ended, or has spread")
	}
	now = now.Add(time.Second)
	if l.Blocks(now) != nil || l.Block(now, a) != nil || !l.HasRoom(now, a) || len(l.tallies) != 0 {
		t.Error("the block has not ended")
	}
}

func TestUserIsCountedOverAllAddresses(t *testing.T) {
	var l Ledger
	limits := Limits{PerUser: 2, PerAddress: 10}
	from := func(address netip.Addr, user string) Attempt { return Attempt{address, []string{UserID(user)}, limits} }
	l.Fail(epoch, from(here, "ANN"), "ANN")
	if begun := l.Fail(epoch, from(here.Next(), "ANN"), "ANN"); len(begun) != 1 || begun[0].User != "ANN" || begun[0].Address != here.Next() {
		t.Fatalf("the second failure began %+v", begun)
	}
	if l.HasRoom(epoch, from(here.Prev(), "ANN")) || !l.HasRoom(epoch, from(here, "BOB")) {
		t.Error("the block is not on ANN alone")
	}
	l.Fail(epoch, from(here, "SESAME"), "")
	if begun := l.Fail(epoch, from(here, "SESAME"), ""); len(begun) != 1 || begun[0].User != "" {
		t.Errorf("a name that may be a password began %+v", begun)
	}

	var next Ledger
	for range 2 {
		next.Merge(epoch, l.Snapshot())
	}
	if len(next.Blocks(epoch)) != 2 || !next.Lift(epoch, Subject{UserID: UserID("ANN")}) || !next.HasRoom(epoch, from(here, "ANN")) {
		t.Errorf("the next process has %+v", next.Blocks(epoch))
	}
}

func TestFloodFreesNobody(t *testing.T) {
	var l Ledger
	blocked := Attempt{Address: netip.MustParseAddr("2001:db8::"), Limits: Limits{PerAddress: 1}}
	l.Fail(epoch, blocked, "")
	for addr, n := blocked.Address.Next(), 0; n < 3*maxTallies; addr, n = addr.Next(), n+1 {
		l.Fail(epoch, Attempt{Address: addr, Limits: Limits{PerAddress: 3}}, "")
	}
	if len(l.tallies) > maxTallies || l.Block(epoch, blocked) == nil {
		t.Errorf("%d addresses are kept, and the block is %v", len(l.tallies), l.Block(epoch, blocked))
	}
}
