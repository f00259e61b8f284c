package capture

import (
	"bytes"
	"encoding/json"
	"os"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestMemoryGoesOnMaskingInAnotherRecorder(t *testing.T) {
	old, next := newRig(t, 1e6, 1e6), newRig(t, 1e6, 1e6)
	defer old.Close(t.Context())
	defer next.Close(t.Context())
	tap := old.open("A")
	tap.Keep("rule")
	tap.Send(time.Now(), decode.Client, decode.Client, []byte("\xff\xfb\x19\xff\xfa\x18\x00IBM-3179-2\xff\xf0\xff\xfa\x27\x00\x03IBMSUBSPW\x01PW\x03CODE\x01123456\xff\xf0"))
	learned, _ := old.Memory("A", testkit.Patience)
	old.finish(tap, nil)
	data, err := json.Marshal(learned)
	var m *Memory
	if err != nil || json.Unmarshal(data, &m) != nil {
		t.Fatalf("%v in %s", err, data)
	}

	next.Adopt("A", m)
	tap = next.openSession(decode.Session{ID: "A", Rule: "rule"})
	tap.Keep("rule")
	tap.Send(time.Now(), decode.Client, decode.Client, []byte("\xff\xfa\x27\x02\x03CODE\x01123456\xff\xf0"))
	tap.Send(time.Now(), decode.Client, decode.Host, []byte("piece of a saved screen"))
	file, err := os.ReadFile(next.finish(tap, nil).File)
	if err != nil || !bytes.Contains(file, []byte("CODE")) || bytes.Contains(file, []byte("123456")) || bytes.Contains(file, []byte("saved screen")) {
		t.Errorf("got %q, %v", file, err)
	}
}

func TestPrinterIsCapturedWithoutMemory(t *testing.T) {
	r := newRig(t, 1e6, 1e6)
	defer r.Close(t.Context())
	tap := r.openSession(decode.Session{ID: "A", Rule: "rule", Kind: decode.Printer})
	tap.Keep("rule")
	r.finish(tap, nil)
}

func TestStuckRecordingHoldsItsSessionBackOnlyForAWhile(t *testing.T) {
	r := newRig(t, 1e6, 1e6)
	defer r.Close(t.Context())
	stuck := r.open("A").(*tap) // nothing reads its queue
	r.recording["A"] = stuck
	for i := 1; i <= maxUnanswered; i++ {
		if m, ok := r.Memory("A", 0); m != nil || ok != (i == maxUnanswered) {
			t.Fatalf("try %d gave %v, %v", i, m, ok)
		}
	}
}
