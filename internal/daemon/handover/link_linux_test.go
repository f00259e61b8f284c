package handover

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"os"
	"reflect"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func framed(body []byte) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body...)
}

// FuzzReceive wants a link to take each whole message, and to fail at the first that is not.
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
			var want *Message
			want, rest = firstIn(rest)
			got, err := link.Receive(testkit.Patience)
			if !reflect.DeepEqual(got, want) || (err == nil) != (want != nil) || errors.Is(err, os.ErrDeadlineExceeded) {
				t.Fatalf("got %+v and error %v, want %+v", got, err, want)
			}
			if want == nil {
				return
			}
		}
	})
}

// firstIn returns nil unless stream begins with a whole message.
func firstIn(stream []byte) (m *Message, rest []byte) {
	if len(stream) < 4 {
		return nil, nil
	}
	m, end := new(Message), 4+int(binary.BigEndian.Uint32(stream))
	if end > len(stream) || json.Unmarshal(stream[4:end], m) != nil {
		return nil, nil
	}
	return m, stream[end:]
}
