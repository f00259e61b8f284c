package decode

import "bytes"

// An EnvironRequest is a host's NEW-ENVIRON SEND.
type EnvironRequest struct {
	// Names are the variables that the host asked for by name. A host that wants all variables names none, or only the
	// seed.
	Names []string
	// Seed is the host's seed for computing a password substitute, or nil if it sent none.
	Seed *[8]byte
}

// EventName implements [Event].
func (*EnvironRequest) EventName() string { return "environ.request" }

// ParseEnvironRequest parses the body of a SEND.
func ParseEnvironRequest(body []byte) EnvironRequest {
	var r EnvironRequest
	before, after, found := bytes.Cut(body, []byte(VarSeed))
	r.addNames(before)
	if found {
		r.Names = append(r.Names, VarSeed)
		r.Seed, after = cutSeed(after)
		_, end := unescape(after, 0, true) // skips a seed of the wrong length
		r.addNames(after[end:])
	}
	return r
}

func (r *EnvironRequest) addNames(p []byte) {
	for i := 0; i < len(p); i++ { // i++ skips the code that ends each name
		var name []byte
		if name, i = unescape(p, i, true); len(name) > 0 {
			r.Names = append(r.Names, canonical(name))
		}
	}
}

// cutSeed takes the eight bytes that follow the name IBMRSEED (RFC 2877 §5).
// No recording shows whether a host escapes them, so both forms are read.
func cutSeed(p []byte) (seed *[8]byte, rest []byte) {
	const size = 8
	raw := len(p) == size || len(p) > size && (p[size] == codeVar || p[size] == codeUserVar)
	usualEnding := raw && bytes.Equal(p[size:], []byte{codeVar, codeUserVar})
	if text, end := unescape(p, 0, true); len(text) == size && !usualEnding {
		return new([size]byte(text)), p[end:]
	}
	if raw {
		return new([size]byte(p)), p[size:]
	}
	return nil, p
}

// AsksForDevice reports whether r asks for DEVNAME alone, which is how a host
// says that the last name is taken (RFC 2877 §6).
func (r *EnvironRequest) AsksForDevice() bool {
	return len(r.Names) == 1 && r.Names[0] == VarDevice
}
