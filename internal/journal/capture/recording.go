package capture

import (
	"cmp"
	"fmt"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// gatherTime lets packets pile up between writes, so that a busy session does not wake its
// recording for each.
const gatherTime = 20 * time.Millisecond

// record writes the session's file, and reports how that went.
func (t *tap) record() {
	end := &End{Session: t.session.ID}
	end.File, end.Bytes, end.Err = t.writeFile()
	t.abandon()
	t.recorder.mu.Lock()
	delete(t.recorder.recording, t.session.ID)
	t.recorder.mu.Unlock()
	t.recorder.emit(end)
}

func (t *tap) writeFile() (path string, size int64, _ error) {
	if t.memory == nil && !t.settings.ShowSecrets {
		return "", 0, errNoMemory
	}
	f, err := t.recorder.folder.begin(t.settings.Dir, t.started, t.session.ID)
	if err != nil {
		return "", 0, err
	}
	err = t.writeTo(f)
	err = cmp.Or(err, f.close())
	return f.path, f.size, err
}

func (t *tap) writeTo(f *file) (err error) {
	defer func() {
		if value := recover(); value != nil { // a bug in masking must not end the whole proxy
			err = fmt.Errorf("internal error: %v", value)
		}
	}()
	s := &t.session
	masked := !t.settings.ShowSecrets
	r := &recording{out: packetBuffer{file: f}}
	r.writer, err = pcap.NewWriter(&r.out, pcap.Origin{
		Session: s.ID, Client: s.Client, Host: s.Host, Listener: s.Listener, Rule: s.Rule, CCSID: s.CCSID, Masked: masked,
		HostName: s.HostName, TLS: s.TLS,
	})
	if err := cmp.Or(err, r.out.flush()); err != nil {
		return err
	}
	for _, leg := range []decode.Side{decode.Client, decode.Host} {
		r.legs[leg] = newMasker(masked, &r.doubts, func(from decode.Side, p []byte) {
			r.put(packet{entry: entry{action: send, at: r.now, leg: leg, from: from}, data: p})
		})
		r.legs[leg].emitKey = func(key *screen.PendingKey) {
			r.put(packet{entry: entry{action: send, at: r.now, leg: leg, from: decode.Client}, key: key})
		}
	}
	if t.memory != nil {
		r.resume(t.memory)
	}
	t.recorder.emit(&Start{Session: s.ID, File: f.path, Masked: masked})

	for b := new(batch); ; {
		last, cause := t.take(b, r.delayed.deadline())
		t.write(r, b, last)
		if last || r.err != nil {
			return cmp.Or(r.err, cause)
		}
		if b.Cost() < bufferSize {
			time.Sleep(gatherTime)
		}
	}
}

func (t *tap) write(r *recording, b *batch, last bool) {
	defer t.recorder.queued.Add(-int64(b.Cost()))
	for e, data := range b.All {
		r.apply(e, data)
		if r.err != nil {
			break
		}
	}
	r.writeDelayed(last)
	r.err = cmp.Or(r.err, r.out.flush())
}

// A recording turns a tap's entries into packets.
type recording struct {
	writer  *pcap.Writer
	out     packetBuffer
	legs    [2]*masker
	doubts  decode.Doubts
	delayed delay
	now     time.Time
	err     error // the first; nothing is written after it
}

func (r *recording) apply(e entry, data []byte) {
	r.now = e.at
	switch e.action {
	case connect:
		r.legs[e.leg].streams = [2]stream{} // a lost client may have left something unfinished
		r.put(packet{entry: e})
	case send:
		r.legs[e.leg].feed(e.from, data)
	case shut:
		r.shut(e.leg, e.from)
	case getMemory:
		e.answer <- r.memory()
	case finish: // any direction that is still open is recorded as closed by the proxy first
		r.shut(decode.Host, decode.Client)
		r.shut(decode.Client, decode.Host)
		r.shut(decode.Host, decode.Host)
		r.shut(decode.Client, decode.Client)
	}
}

func (r *recording) shut(leg, from decode.Side) {
	r.legs[leg].end(from)
	r.put(packet{entry: entry{action: shut, at: r.now, leg: leg, from: from}})
}

// put writes a packet, unless it must wait for the host's answer to a sign-on.
func (r *recording) put(p packet) {
	r.writeDelayed(false)
	if p.key == nil && r.delayed.empty() {
		r.writePacket(p)
	} else {
		r.delayed.add(p)
	}
}

// writeDelayed writes the delayed packets that do not have to wait any longer. If all is set, it writes every
// one.
func (r *recording) writeDelayed(all bool) {
	for p, ok := r.delayed.next(all); ok; p, ok = r.delayed.next(all) {
		r.writePacket(p)
	}
}

func (r *recording) writePacket(p packet) {
	switch {
	case r.err != nil:
	case p.action == connect:
		r.err = r.writer.Connect(p.at, p.leg, p.caller, p.server.Addr())
	case p.action == shut:
		r.err = r.writer.Shut(p.at, p.leg, p.from)
	default:
		r.err = r.writer.Send(p.at, p.leg, p.from, p.data)
	}
}
