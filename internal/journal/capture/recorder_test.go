package capture

import (
	"errors"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/google/gopacket/pcapgo"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

type rig struct {
	*Recorder
	t    *testing.T
	dir  string
	ends chan *End
}

func newRig(t *testing.T, maxFile, maxAll int64) *rig {
	r := &rig{t: t, dir: t.TempDir(), ends: make(chan *End, 1)}
	r.Recorder = NewRecorder(policy.Capture{Dir: r.dir, MaxFileSize: maxFile, MaxSize: maxAll, MaxAge: time.Hour},
		decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) {
			if end, ok := e.(*End); ok {
				r.ends <- end
			}
		}))
	return r
}

func (r *rig) open(id string) proxy.Tap { return r.openSession(decode.Session{ID: id}) }

func (r *rig) openSession(s decode.Session) proxy.Tap {
	tap := r.Tap(s)
	tap.Connect(time.Now(), decode.Client, netip.MustParseAddrPort("[::1]:5000"), netip.MustParseAddrPort("[::1]:2323"))
	return tap
}

func sendText(tap proxy.Tap, kilobytes int) {
	for range kilobytes {
		tap.Send(time.Now(), decode.Client, decode.Host, make([]byte, 1000))
	}
}

// finish checks that a capture ends for a cause, and leaves a sound file.
func (r *rig) finish(tap proxy.Tap, cause error) *End {
	r.t.Helper()
	tap.Close(time.Now())
	var end *End
	select {
	case end = <-r.ends:
	case <-time.After(testkit.Patience):
		r.t.Fatal("the capture did not end")
	}
	if !errors.Is(end.Err, cause) || r.queued.Load() != 0 {
		r.t.Fatalf("ended with %v and %d bytes queued, want %v", end.Err, r.queued.Load(), cause)
	}
	f, err := os.Open(end.File)
	if err != nil {
		r.t.Fatal(err)
	}
	defer f.Close()
	packets := -1
	reader, err := pcapgo.NewNgReader(f, pcapgo.NgReaderOptions{})
	for ; err == nil; packets++ {
		_, _, err = reader.ReadPacketData()
	}
	if info, _ := f.Stat(); !errors.Is(err, io.EOF) || packets < 4 || info.Size() != end.Bytes {
		r.t.Errorf("read %d packets from %d of %d bytes, then %v", packets, info.Size(), end.Bytes, err)
	}
	return end
}

// A disk is a file whose writes the test can delay or cut short.
type disk struct {
	storage
	room   int
	ready  chan struct{}
	writes int
}

func (d *disk) WriteAt(p []byte, offset int64) (int, error) {
	<-d.ready
	d.writes++
	n, err := d.storage.WriteAt(p[:min(len(p), d.room-int(offset))], offset)
	if n < len(p) {
		err = syscall.ENOSPC
	}
	return n, err
}

func (r *rig) useDisk(room int) *disk {
	d := &disk{room: room, ready: make(chan struct{})}
	r.folder.create = func(path string) (_ storage, err error) {
		d.storage, err = createPrivate(path)
		return d, err
	}
	return d
}

func TestCaptureEndsEarly(t *testing.T) {
	for _, tt := range []struct {
		cause           error
		maxFile, maxAll int64
		room            int
		before, after   int // kilobytes, around the decision
	}{
		{nil, 1e9, 1e9, 1e9, 5, 5},
		{errFileFull, 5000, 1e9, 1e9, 0, 10},
		{errFolderFull, 1e9, 5000, 1e9, 0, 10},
		{syscall.ENOSPC, 1e9, 1e9, 5000, 0, 10},
		{errUndecided, 1e9, 1e9, 1e9, 300, 0},
		{errBehind, 1e9, 1e9, 1e9, 0, 9000},
	} {
		r := newRig(t, tt.maxFile, tt.maxAll)
		disk, tap := r.useDisk(tt.room), r.open("AAAAAAAA")
		sendText(tap, tt.before)
		tap.Keep("rule")
		sendText(tap, tt.after) // while the disk hangs
		close(disk.ready)
		if end := r.finish(tap, tt.cause); end.Bytes > min(tt.maxFile, tt.maxAll) {
			t.Errorf("%v: the file has %d bytes", tt.cause, end.Bytes)
		}
		if err := r.Close(t.Context()); err != nil {
			t.Error(err)
		}
	}
}

func TestWaitingPacketsShareAWrite(t *testing.T) {
	r := newRig(t, 1e9, 1e9)
	defer r.Close(t.Context())
	disk, tap := r.useDisk(1e9), r.open("AAAAAAAA")
	close(disk.ready)
	sendText(tap, 20)
	tap.Keep("rule")
	testkit.Eventually(t, "the queue to empty", func() bool { return r.queued.Load() == 0 })
	files, _ := filepath.Glob(filepath.Join(r.dir, "*"))
	if data, _ := os.ReadFile(files[0]); len(data) < 20_000 || disk.writes != 2 {
		t.Errorf("an idle session has %d bytes on disk after %d writes, want its header and all its packets after 2", len(data), disk.writes)
	}
	r.finish(tap, nil)
}

func TestOldestMakeRoom(t *testing.T) {
	r := newRig(t, 1e9, 30_000)
	defer r.Close(t.Context())
	for _, id := range []string{"AAAAAAAA", "BBBBBBBB", "CCCCCCCC"} {
		tap := r.open(id)
		tap.Keep("rule")
		sendText(tap, 10)
		r.finish(tap, nil)
	}
	all, _ := filepath.Glob(filepath.Join(r.dir, "*"))
	if oldest, _ := filepath.Glob(filepath.Join(r.dir, "*AAAA*")); len(all) != 2 || oldest != nil {
		t.Errorf("the folder holds %v", all)
	}
}

func TestLongSessionLeavesRoomForTheOthers(t *testing.T) {
	p, err := policy.Parse("p.yaml", []byte("hosts: {prod: {address: 127.0.0.1}}\nlisteners: {listen: 127.0.0.1:2323}\ncapture: {max_size: 100kB}"))
	if err != nil {
		t.Fatal(err)
	}
	r := newRig(t, p.Capture.MaxFileSize, p.Capture.MaxSize)
	defer r.Close(t.Context())
	short := r.open("AAAAAAAA")
	short.Keep("rule")
	sendText(short, 10)
	kept := r.finish(short, nil).File
	long := r.open("BBBBBBBB")
	long.Keep("rule")
	sendText(long, 120)
	r.finish(long, errFileFull)
	if _, err := os.Stat(kept); err != nil {
		t.Error(err)
	}
}

func TestUnwantedSessionLeavesNothing(t *testing.T) {
	r := newRig(t, 1e9, 1e9)
	tap, data := r.open("AAAAAAAA"), make([]byte, 100)
	if n := testing.AllocsPerRun(1000, func() { tap.Send(time.Time{}, decode.Client, decode.Host, data) }); n > 0 {
		t.Errorf("Send allocates %v times", n)
	}
	tap.Close(time.Now())
	err := r.Close(t.Context())
	if files, _ := os.ReadDir(r.dir); len(files) > 0 || r.queued.Load() != 0 || err != nil {
		t.Errorf("left %v, %d bytes queued and error %v", files, r.queued.Load(), err)
	}
}
