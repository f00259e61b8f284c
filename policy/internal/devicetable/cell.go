package devicetable

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/spreadsheet"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
)

// parseDevice reads a device name. If the column was chosen, by the rule or for an export, the cell may hold a
// host name such as scan01.example.com. The device name is then its first label.
func (r *Reader) parseDevice(text string) (string, error) {
	text = spreadsheet.Unprotect(text)
	if r.chosen.Device != "" && isHostName(text) {
		text, _, _ = strings.Cut(text, ".")
	}
	if text == "" {
		return "", errors.New("the cell is empty; give the client a name, or delete the row")
	}
	name := ascii.Upper(text)
	return name, decode.CheckName(name)
}

// canonicalValue checks the value of a variable, and returns it in its standard spelling.
func canonicalValue(name, text string) (string, error) {
	v, _ := decode.LookupVariable(name)
	value, err := v.Parse(wholeNumber(text))
	if err != nil && name == decode.VarUser {
		err = fmt.Errorf("%w; if the column is a note and not the profile to send, rename it", err)
	}
	return v.Format(value), err
}

// Exports write 37 as 37.0 or 3.70E+01. Three decimals are left alone: 1.000 may
// be a thousand.
var floatSyntax = regexp.MustCompile(`^\d+([.,]0{1,2}|([.,]\d+)?[Ee]\+?\d+)$`)

// wholeNumber returns text as an integer, if it is one that is written as a float.
func wholeNumber(text string) string {
	if floatSyntax.MatchString(text) {
		if f, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64); err == nil && f == math.Trunc(f) && f <= math.MaxUint16 {
			return strconv.Itoa(int(f))
		}
	}
	return text
}

// addressLike keeps a mistyped address, such as 10.20.O.7, from being taken for a host name.
var dnsNameSyntax, addressLike = regexp.MustCompile(`^\w[\w-]*(\.\w[\w-]*)*\.?$`), regexp.MustCompile(`^\d+(\.|[Ee]\d*$|$)|\.\d+\.?$`)

func isHostName(text string) bool {
	return dnsNameSyntax.MatchString(text) && !addressLike.MatchString(text)
}

func parseClient(text string) (Client, error) {
	if isHostName(text) {
		// The cell may share its memory with the whole file, which the name outlives.
		return Client{Name: strings.Clone(strings.ToLower(text))}, nil
	}
	addr, err := parseClientAddress(text)
	return Client{Addr: addr}, err
}

func parseClientAddress(text string) (netip.Addr, error) {
	s := iprange.WithoutLeadingZeros(strings.TrimSuffix(strings.TrimPrefix(text, "["), "]"))
	if addr, err := netip.ParseAddr(s); err == nil {
		return iprange.PlainAddr(addr), nil
	}
	// An export may give an address with its prefix length, as in 10.20.0.7/24. A whole network is not a
	// client.
	if p, err := netip.ParsePrefix(s); err == nil && p != p.Masked() {
		return iprange.PlainAddr(p.Addr()), nil
	}
	switch r, err := iprange.Parse(s); {
	case err == nil && r.First == r.Last:
		return r.First, nil
	case err == nil:
		return netip.Addr{}, fmt.Errorf("%q is several addresses; give each its own row, or use a rule with match and device", text)
	case iprange.IsNumber(text):
		return netip.Addr{}, fmt.Errorf("%q is a number, not an IP address; Excel may have turned the address into one, so format the column as Text and type it again", text)
	}
	return netip.Addr{}, fmt.Errorf("%q is not an IP address or a host name; write one such as 10.20.0.7, 2001:db8::7 or scan07.example.com", text)
}
