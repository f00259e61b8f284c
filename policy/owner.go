package policy

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
)

// digestLabel matches the digest that label returns for a text that it cannot show.
var digestLabel = regexp.MustCompile(`(?i)^sha256:[0-9a-f]{32}$`)

// ParseOwner reads the owner of a device name as a person may write it, and returns it as [Rule.Owner] would.
// A bare IP address, such as 10.20.0.7, is read as "address 10.20.0.7".
func ParseOwner(text string) (string, error) {
	const forms = "write one such as address 10.20.0.7, user ANNA or cert SCAN07"
	if text == "" {
		return "", errors.New("there is none; " + forms)
	}
	kind, who, _ := strings.Cut(text, " ")
	kind = strings.ToLower(kind)
	switch {
	case kind == "address":
		return addressOwner(strings.TrimSpace(who))
	case who == "" && (strings.ContainsAny(text, ".:") || iprange.IsNumber(text)):
		return addressOwner(text)
	case kind != "user" && kind != "cert", who == "", kind == "user" && unpad(who) == "": // a certificate's name may be all blanks
		return "", fmt.Errorf("%q is not an owner; %s", text, forms)
	case kind == "user":
		who = unpad(who)
	}
	if digestLabel.MatchString(who) {
		return kind + " " + strings.ToLower(who), nil
	}
	return kind + " " + label(ascii.Upper(who)), nil
}

func addressOwner(text string) (string, error) {
	addr, err := netip.ParseAddr(iprange.WithoutLeadingZeros(text))
	if err != nil {
		return "", fmt.Errorf("%q is not an IP address; write one such as address 10.20.0.7", text)
	}
	return "address " + iprange.PlainAddr(addr).String(), nil
}
