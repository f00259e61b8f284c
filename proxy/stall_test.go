package proxy_test

import (
	"errors"
	"os"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// flood writes until the other end, which does not read, has let every buffer on the way fill up.
func (b *bench) flood(from *end) {
	b.t.Helper()
	for chunk := make([]byte, 1<<20); ; {
		b.check(from.socket.SetWriteDeadline(time.Now().Add(300 * time.Millisecond)))
		if _, err := from.Write(chunk); errors.Is(err, os.ErrDeadlineExceeded) {
			return
		} else if err != nil {
			b.t.Fatal(err)
		}
	}
}

func TestResetEndsASessionWhoseWriteIsStalled(t *testing.T) {
	for _, secure := range []bool{false, true} {
		for _, lost := range []decode.Side{decode.Client, decode.Host} {
			t.Run(lost.String(), func(t *testing.T) {
				t.Parallel()
				b := newBench(t, secure)
				client, host := b.open()
				talker := [...]*end{decode.Client: client, decode.Host: host}[lost]
				b.flood(talker)
				b.check(errors.Join(talker.socket.SetLinger(0), talker.socket.Close()))
				select {
				case end := <-b.ends:
					if end.ClosedBy != lost || end.Outcome != decode.Failed {
						t.Errorf("it ended as %+v", end)
					}
				case <-time.After(testkit.Patience):
					t.Error("the session lives on")
				}
			})
		}
	}
}
