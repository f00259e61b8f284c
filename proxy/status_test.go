package proxy_test

import (
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

func TestSessionsWaitsForNoSession(t *testing.T) {
	stalled, resume := make(chan struct{}), make(chan struct{})
	r := newRig(t, "[{name: all, device: WH1}]", decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) {
		if record, ok := e.(*decode.DisplayRecord); ok && record.From == decode.Client && record.Opcode != decode.OpNone {
			stalled <- struct{}{} // under the session's lock
			<-resume
		}
	}))
	c := r.see("Sign On")
	if err := c.Enter("ANNA"); err != nil {
		t.Fatal(err)
	}
	<-stalled
	live := r.Sessions()
	close(resume)
	if len(live) != 1 {
		t.Fatalf("got %+v, want one session", live)
	}
	s := live[0]
	if s.Device != "WH1" || s.Rule != "all" || s.ClientBytes == 0 || s.HostBytes == 0 || !s.LastActive.After(s.Started) {
		t.Errorf("got %+v", s)
	}
	r.End(s.ID, "Enough.")
	r.ended(decode.Proxy, decode.Stopped)
	if live = r.Sessions(); len(live) != 0 {
		t.Errorf("after its end, got %+v", live)
	}
}
