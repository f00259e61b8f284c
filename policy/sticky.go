package policy

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
)

// Sticky says how a client is recognised when it returns, so that it gets the same device name.
type Sticky int

// The values of a rule's sticky key.
const (
	StickyOff     Sticky = iota // names are not remembered
	StickyAddress               // the client's IP address
	StickyUser                  // the user name that its emulator sends
	StickyCert                  // the name in its certificate
)

// Owner returns the client for which r, which may be nil, remembers a session's device name, such as "address
// 10.0.0.7" or "user ANNA". The text is short and printable. It is empty if r is not sticky, or if the session
// lacks the fact.
func (r *Rule) Owner(f Facts) string {
	switch {
	case r == nil:
	case r.Sticky == StickyAddress && f.Client.IsValid():
		return "address " + iprange.PlainAddr(f.Client).String()
	case r.Sticky == StickyUser && f.user() != "":
		return "user " + label(ascii.Upper(f.user()))
	case r.Sticky == StickyCert && f.Cert != "":
		return "cert " + label(ascii.Upper(f.Cert))
	}
	return ""
}

// label returns a client's text, or its digest if it is long or not plain ASCII.
func label(s string) string {
	if len(s) <= 64 && ascii.IsPrintable(s) {
		return s
	}
	return fmt.Sprintf("sha256:%.16x", sha256.Sum256([]byte(s)))
}

func (l *loader) sticky(n *yaml.Node) Sticky {
	s, ok := l.Word(n)
	if on, isBool := yamlfile.ParseBool(s); on {
		return StickyAddress
	} else if isBool || !ok {
		return StickyOff
	}
	i := slices.Index([]string{"address", "user", "cert"}, strings.ToLower(s))
	if i < 0 {
		l.Errorf(n, "sticky must be true, false, address, user or cert")
		return StickyAddress // so that takeover gets no second, false mistake
	}
	return StickyAddress + Sticky(i)
}

func (l *loader) checkSticky(r *Rule, keys map[string]*yaml.Node) {
	switch {
	case r.Takeover && r.Sticky == StickyOff:
		l.Errorf(keys["takeover"], "takeover needs to know a returning client; add sticky: true")
	case r.Sticky != StickyOff && keys["device"] == nil && keys["device_map"] == nil:
		l.Errorf(keys["sticky"], "sticky has no names to remember; give the rule a device")
	case r.Sticky == StickyCert && !l.listenerIndex.asksForCert:
		l.Errorf(keys["sticky"], "no listener asks clients for a certificate; add client_ca under a listener's tls")
	case r.Takeover && r.Sticky == StickyUser:
		l.Warnf(keys["takeover"], "a user name is only what an emulator claims, so any client of this rule can end another's session; prefer sticky: address or cert")
	}
}
