package decode

import (
	"cmp"
	"errors"
	"strconv"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// ErrSubnegotiationTooLong is reported for a subnegotiation that is longer than [MaxSubnegotiation].
var ErrSubnegotiationTooLong = errors.New("subnegotiation is over 64 KiB")

// A Decoder follows both directions of one session. It is not safe for
// concurrent use. Once a session is running, it does not allocate.
type Decoder struct {
	// ShowSecrets adds each password and ticket to the Vars of an [Environ], under
	// the variable's name followed by ".secret".
	ShowSecrets bool

	session  *Session
	observer Observer
	now      time.Time
	streams  [2]stream // by Side

	record Record // reused for every PrinterRecord and DisplayRecord
	telnet Telnet // reused for every Telnet event

	jobRecords int // zero between jobs
	jobBytes   int64

	codePage, charSet uint16
	configured        int // the session's CCSID before the client sent a code page
	kerberos          bool
	seed              *[8]byte // the last seed that the host sent
	doubts            *Doubts  // nil until the client sends variables
	asked             string   // the device name that the client last sent
	colliding         bool     // the host has asked for another device name, and the client has not answered
	nameBusy          bool     // the host has said that the last name is in use
}

type stream struct {
	scanner   Scanner
	framer    framer
	reported  faultKind
	syncState syncState
}

// A faultKind is one bit in the set of faults reported since the last good record.
type faultKind uint8

const (
	faultFraming faultKind = 1 << iota
	faultLength
	faultSubnegotiation
)

// NewDecoder returns a decoder that keeps s up to date and reports to o.
func NewDecoder(s *Session, o Observer) *Decoder {
	return &Decoder{session: s, observer: o}
}

// Feed decodes bytes that the [Client] or the [Host] sent at the given time. It
// does not keep p.
func (d *Decoder) Feed(at time.Time, from Side, p []byte) { d.feed(at, from, p, nil) }

// FeedParsed is like [Decoder.Feed] for bytes to the host whose variables the caller has already parsed. vars holds the
// variables of each IS or INFO that ends in p, in order. The decoder does not parse them again, and reports no
// [Environ] for them.
func (d *Decoder) FeedParsed(at time.Time, p []byte, vars []Vars) { d.feed(at, Client, p, vars) }

func (d *Decoder) feed(at time.Time, from Side, p []byte, parsed []Vars) {
	d.now = at
	s := &d.streams[from]
	if s.syncState != inSync {
		p = s.resume(p)
	}
	for t := range s.scanner.Scan(p) {
		switch t.Type {
		case TokenData:
			if err := s.framer.add(t.Data); err != nil {
				d.fault(from, faultFraming, err)
			}
			if len(t.Data) == 1 { // A single byte may be a doubled IAC, which lies in memory that the scanner reuses.
				s.framer.own()
			}
		case TokenSubnegotiation:
			if len(parsed) > 0 && t.statesVars() {
				d.noteVars(parsed[0])
				parsed = parsed[1:]
			} else {
				d.subnegotiation(from, t)
			}
		case TokenOversized:
			d.fault(from, faultSubnegotiation, ErrSubnegotiationTooLong)
		default:
			d.command(from, t)
		}
	}
	s.framer.own()
}

// Close reports what the end of the session leaves unfinished: a print job, or
// a collision that got no answer.
func (d *Decoder) Close(at time.Time) {
	d.now = at
	if d.colliding || d.nameBusy {
		d.session.Device = ""
	}
	d.endCollision("")
	d.endJob(JobInterrupted)
	for i := range d.streams {
		d.streams[i].framer.reset()
	}
}

func (d *Decoder) emit(e Event) { d.observer.Observe(d.now, d.session, e) }

func (d *Decoder) fault(from Side, kind faultKind, err error) {
	if s := &d.streams[from]; s.reported&kind == 0 && s.syncState == inSync {
		s.reported |= kind
		d.emit(&Fault{From: from, Err: err})
	}
}

func (d *Decoder) command(from Side, t Token) {
	f := &d.streams[from].framer
	if t.Command == EOR {
		if record := f.record(); len(record) > 0 {
			d.endRecord(from, record)
		}
		f.reset()
		return
	}
	// Drop any text that was sent before EOR was agreed, or that is left over from a gap. It is not part of the next
	// record.
	fresh := t.Type == TokenNegotiation && t.Option == OptionEOR || d.streams[from].syncState != inSync
	if fresh && len(f.record()) < signatureSize {
		f.reset()
	}
	d.telnet = Telnet{From: from, Command: t.Command, Option: t.Option}
	d.emit(&d.telnet)
}

func (d *Decoder) subnegotiation(from Side, t Token) {
	if body, ok := t.Subnegotiation(OptionNewEnviron, SEND); ok && from == Host {
		request := ParseEnvironRequest(body)
		d.colliding = d.colliding || request.AsksForDevice() && d.asked != ""
		d.seed = cmp.Or(request.Seed, d.seed)
		d.emit(&request)
	} else if vars, ok := t.EnvironAfter(d.seed); ok && from == Client {
		d.environ(vars)
	} else if name, ok := t.TerminalType(); ok && from == Client {
		d.session.Terminal = name
		d.session.Kind = KindOf(name)
		d.chooseCCSID()
		d.emit(&TerminalType{Name: name})
	} else {
		d.telnet = Telnet{From: from, Command: SB, Option: t.Option}
		d.emit(&d.telnet)
	}
}

func (d *Decoder) environ(vars Vars) {
	if d.doubts == nil {
		d.doubts = new(Doubts)
	}
	d.doubts.Mark(vars)
	d.noteVars(vars)
	settings := vars.Describe()
	if d.ShowSecrets {
		settings = vars.appendSecrets(settings)
	}
	d.emit(&Environ{Vars: settings})
}

func (d *Decoder) noteVars(vars Vars) {
	device := vars.Text(VarDevice)
	d.endCollision(device)
	if device != "" {
		d.asked = device
		d.session.Device = device
		d.nameBusy = false
	}
	if user := vars.Text(VarUser); user != "" {
		d.session.User = user
	}
	if codePage := vars.CodePage(); codePage != 0 {
		charSet, _ := strconv.ParseUint(vars.Text("CHARSET"), 10, 16)
		d.codePage, d.charSet = uint16(codePage), uint16(charSet)
		d.chooseCCSID()
	}
	d.kerberos = d.kerberos || vars.Value(VarTicket) != nil
}

func (d *Decoder) chooseCCSID() {
	if d.codePage == 0 {
		return
	}
	s := d.session
	d.configured = cmp.Or(d.configured, s.CCSID, 37)
	ccsid, ok := ebcdic.Choose(d.configured, int(d.codePage), int(d.charSet), doubleByte(s.Terminal))
	s.UnknownCodePage = int(d.codePage)
	if ok {
		s.CCSID = ccsid
		s.UnknownCodePage = 0
	}
}

func (d *Decoder) endCollision(next string) {
	if d.colliding {
		d.colliding = false
		d.emit(&Collision{Device: d.asked, Next: next})
	}
}

func (d *Decoder) endRecord(from Side, p []byte) {
	var err error
	if d.record, err = ParseRecord(p); errors.Is(err, ErrNot5250) {
		d.fault(from, faultFraming, err)
		return
	} else if err != nil {
		d.fault(from, faultLength, err)
		return
	}
	r := &d.record
	r.From = from
	d.streams[from].syncState = inSync
	d.streams[from].reported = 0

	switch {
	case r.Flow&FlowStartupConfirmation != 0:
		d.startup(r)
	case r.Flow&(FlowPrinter|FlowStartup|FlowTermination) != 0 || r.Flow == flowLP5250D || d.session.Kind == Printer:
		d.guessKind(Printer)
		d.printerRecord((*PrinterRecord)(r))
	default:
		d.guessKind(Display)
		d.emit((*DisplayRecord)(r))
	}
	*r = Record{} // let go of the caller's buffer
}

// guessKind sets the session's kind from its records, if the terminal type was not seen or not recognised.
func (d *Decoder) guessKind(k Kind) {
	if d.session.Kind == Other {
		d.session.Kind = k
	}
}

func (d *Decoder) startup(r *Record) {
	s, ok := r.Startup()
	if !ok {
		d.fault(r.From, faultLength, &LengthError{"the startup record's layout", startupSize, len(r.Data)})
		return
	}
	s.Kerberos = d.kerberos
	d.nameBusy = s.Code == CodeDeviceUnavailable
	if s.Device != "" && (s.OK() || s.SignOnFailed()) {
		d.session.Device = s.Device
	}
	d.emit(&s)
}

func (d *Decoder) printerRecord(r *PrinterRecord) {
	d.emit(r)
	data := r.PrintData()
	if r.From != Host || d.jobRecords == 0 && len(data) == 0 {
		return
	}
	d.jobRecords++
	d.jobBytes += int64(len(data))
	if status, ends := r.JobEnd(); ends {
		d.endJob(status)
	}
}

func (d *Decoder) endJob(status JobStatus) {
	if d.jobRecords > 0 {
		d.emit(&PrintJob{Device: d.session.Device, Records: d.jobRecords, Bytes: d.jobBytes, Status: status})
		d.jobRecords, d.jobBytes = 0, 0
	}
}
