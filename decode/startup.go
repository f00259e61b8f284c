package decode

import (
	"bytes"
	"maps"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// A Startup is the host's startup response, which says whether it has started the device (RFC 2877 §9). A printer
// always gets one. A display gets one only if it sends IBMSENDCONFREC=YES (RFC 4777 §4).
type Startup struct {
	Code   string
	System string
	Device string // may be empty after a failure
	// Kerberos says that the client sent a ticket, which changes the meaning of the codes below 0009. The decoder sets
	// it from the negotiation, because the record does not say.
	Kerberos bool
}

// Response codes that the proxy acts on or sends.
const (
	CodeStarted           = "I902"
	CodeDeviceUnavailable = "8902"
	CodeInitiationFailed  = "8906"
	CodeRejected          = "8935"
)

// EventName implements [Event].
func (*Startup) EventName() string { return "startup" }

// Describe implements [Describer].
func (s *Startup) Describe(_ *Session, f Fields) Severity {
	f.String("code", s.Code)
	f.String("meaning", s.Meaning())
	f.String("system", s.System)
	f.String("device", s.Device)
	return WarnIf(!s.OK())
}

// The layout of a startup record's data.
const (
	startupCode   = 5
	startupSystem = startupCode + 4
	startupDevice = startupSystem + 8
	startupEnd    = startupDevice + MaxName
	startupSize   = 62
)

// Startup returns the startup response that r carries, if it is one.
func (r *Record) Startup() (Startup, bool) {
	if r.Flow&FlowStartupConfirmation == 0 || len(r.Data) < startupSystem {
		return Startup{}, false
	}
	field := func(from, to int) string {
		p := r.Data[min(from, len(r.Data)):min(to, len(r.Data))]
		return strings.TrimSpace(ebcdic.US().Decode(bytes.TrimRight(p, "\x00")))
	}
	return Startup{
		Code:   field(startupCode, startupSystem),
		System: field(startupSystem, startupDevice),
		Device: field(startupDevice, startupEnd),
	}, true
}

// Append appends s as it goes on the wire.
func (s *Startup) Append(dst []byte) []byte {
	data := make([]byte, startupSize)
	copy(data, []byte{0xC0, 0x00, 0x3D})
	field := func(text string, from, to int) {
		encoded, _ := ebcdic.US().Encode(text + strings.Repeat(" ", to-from))
		copy(data[from:to], encoded)
	}
	field(s.Code, startupCode, startupSystem)
	field(s.System, startupSystem, startupDevice)
	field(s.Device, startupDevice, startupEnd)
	r := Record{Flow: FlowStartupConfirmation | FlowDiagnostics, Flags: 0x60, Flags2: 0x06, Extra: []byte{0x20}, Data: data}
	return r.Append(dst)
}

// OK reports whether the code means success.
func (s *Startup) OK() bool {
	return s.Code == "I901" || s.Code == CodeStarted || s.Code == "I903" || s.Code == "I906"
}

// SignOnFailed reports whether the device started but the credentials were
// turned down. The session goes on, at the sign-on screen (RFC 4777 §10.4).
func (s *Startup) SignOnFailed() bool {
	_, failed := kerberosCodes[s.Code]
	return failed || strings.HasPrefix(s.Code, "000")
}

// Meaning returns the code in words.
func (s *Startup) Meaning() string {
	if text, ok := kerberosCodes[s.Code]; ok && (s.Kerberos || responseCodes[s.Code] == "") {
		return text
	}
	if text, ok := responseCodes[s.Code]; ok {
		return text
	}
	return "unknown response code"
}

// StartupCodes returns every response code whose meaning is known, in order.
func StartupCodes() []string {
	codes := slices.AppendSeq(slices.Collect(maps.Keys(responseCodes)), maps.Keys(kerberosCodes))
	slices.Sort(codes)
	return slices.Compact(codes)
}

var responseCodes = map[string]string{
	// RFC 2877 §9.3; I903 is from its 1998 draft.
	"I901": "session started, with less function than the client asked for",
	"I902": "session started",
	"I903": "session started",
	"I906": "session started, but automatic sign-on is not allowed",
	"I904": "client at an incompatible release",
	"2702": "device description not found",
	"2703": "controller description not found",
	"2777": "device description damaged",
	"8901": "device not varied on",
	"8902": "device not available",
	"8903": "device not valid for the session",
	"8906": "session initiation failed",
	"8907": "session failure",
	"8910": "controller not valid for the session",
	"8916": "no matching device found",
	"8917": "not authorized to the object",
	"8918": "job cancelled",
	"8920": "object partly damaged",
	"8921": "communications error",
	"8922": "negative response received",
	"8923": "startup record built incorrectly",
	"8925": "device could not be created",
	"8928": "device could not be changed",
	"8929": "vary on or vary off failed",
	"8930": "message queue does not exist",
	"8934": "startup for an S/36 work station function received",
	"8935": "session rejected",
	"8936": "security failure on the session attempt",
	"8937": "automatic sign-on rejected",
	"8940": "automatic configuration failed or is not allowed",
	// RFC 4777 §10.4
	"0001": "sign-on failed inside the host",
	"0002": "no such user",
	"0003": "user disabled",
	"0004": "wrong password",
	"0005": "password expired",
	"0006": "password stored in a format older than V2R2",
	"0008": "wrong password; one more attempt disables the user",
}

// kerberosCodes gives the meanings of the codes that answer a Kerberos ticket (RFC 4777 §10.4).
var kerberosCodes = map[string]string{
	"0001": "user disabled",
	"0002": "Kerberos principal maps to a system profile",
	"0003": "identity mapping (EIM) is misconfigured",
	"0004": "Kerberos principal maps to no profile",
	"0005": "Kerberos principal maps to several profiles",
	"0006": "Kerberos principal maps to a profile that does not exist",
	"1000": "Kerberos: no usable mechanism",
	"2000": "Kerberos: bad name",
	"6000": "Kerberos: bad signature",
	"7000": "Kerberos: no usable credentials",
	"9000": "Kerberos: inconsistent token",
	"A000": "Kerberos: inconsistent credentials",
	"B000": "Kerberos: credentials expired",
	"D000": "Kerberos: other GSS failure",
}
