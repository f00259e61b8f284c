package handover

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"os"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func framed(body []byte) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body...)
}

// FuzzReceive wants a link to take only whole messages, each of which can be sent on.
func FuzzReceive(f *testing.F) {
	hello := framed([]byte(`{"Hello":{"Versions":[1],"Listen":[":23"]}}`))
	f.Add(append(hello, hello[:len(hello)-1]...))
	f.Add(framed([]byte(`{"Estate":{"Version":1,"Roll":[{"ID":"A","Address":"10.0.0.7","Info":{"ID":"A"}}]}}`)))
	f.Add(framed([]byte(`{"Lease":{"Session":"A","Take":{"Facts":{"Client":"::1"}}},"Later":true}`)))
	f.Add([]byte("usage: tn5250proxy"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		conn, theirs, err := Pair()
		if err != nil {
			t.Fatal(err)
		}
		link := NewLink(conn)
		defer link.Close()
		go func() {
			defer theirs.Close()
			_, _ = theirs.Write(stream) // fails once the link has had enough
		}()
		for rest := stream; ; {
			m, err := link.Receive(testkit.Patience)
			if errors.Is(err, os.ErrDeadlineExceeded) {
				t.Fatal("the link waits on a stream that has ended")
			} else if err != nil {
				return
			}
			if len(rest) < 4 || len(rest)-4 < int(binary.BigEndian.Uint32(rest)) {
				t.Fatalf("got %+v from %q", m, rest)
			}
			rest = rest[4+binary.BigEndian.Uint32(rest):]
			if _, err := json.Marshal(m); err != nil {
				t.Fatal(err)
			}
		}
	})
}
