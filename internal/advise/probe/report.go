package probe

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
	"github.com/tn5250proxy/tn5250proxy/internal/text/graphic"
	"github.com/tn5250proxy/tn5250proxy/rewrite/password"
)

// A page is a list of labelled lines. Control characters are replaced, so text from the host cannot break out
// of its line.
type page struct{ strings.Builder }

func (p *page) line(label, format string, args ...any) {
	fmt.Fprintf(p, "%-16s%s\n", label, graphic.Only(fmt.Sprintf(format, args...)))
}

// String returns the findings, for a person.
func (r *Report) String() string {
	var p page
	for _, f := range r.failures {
		p.line("Not usable", "%s: %v", f.address, f.err)
	}
	if r.address == "" {
		return p.String()
	}
	p.line("Reachable", "%s, in %.1f ms", r.address, r.connected.Seconds()*1000)
	r.describeTLS(&p)
	r.session.describe(&p)
	if r.levelErr != nil {
		p.line("Password level", "not known: could not %v", r.levelErr)
		p.line("", `Only a rule with "signon" or "password: substitute" needs it. DSPSYSVAL QPWDLVL shows it.`)
	} else {
		p.line("Password level", "%d (substitutes use %s)", r.level, strings.ToUpper(password.Scheme(int(r.level))))
	}
	if first := r.session.screen; first != nil {
		edge := "  +" + strings.Repeat("-", first.Columns) + "+\n"
		p.WriteString("\nFirst screen\n" + edge + "  |" + strings.Join(first.Rows, "|\n  |") + "|\n" + edge)
	} else {
		p.line("First screen", "none: %v", r.session.end)
	}
	return p.String()
}

func (r *Report) describeTLS(p *page) {
	if r.tls == nil {
		p.line("TLS", "no; screens and typed passwords cross the network in clear")
		return
	}
	cert := r.tls.PeerCertificates[0]
	p.line("TLS", "%s", sitetls.Describe(*r.tls))
	if r.legacy {
		p.line("", "That is old, and needs legacy: true. Better, enable TLS 1.2 with ECDHE on the host.")
	}
	p.line("Certificate", "%s, issued by %s", cert.Subject, cert.Issuer)
	p.line("", "for [%s], valid until %s", cmp.Or(strings.Join(sitetls.Names(cert), ", "), cert.Subject.CommonName), cert.NotAfter.Format(time.DateOnly))
	p.line("", "pin: %q", sitetls.PinOf(cert))
	if r.distrust == nil {
		p.line("Trusted", "yes")
		return
	}
	p.line("Trusted", "NO: %s", r.distrust.Cause)
	p.line("", "The config below pins it. To do without, %s.", flagWords.Replace(r.distrust.Remedy))
}

// flagWords turns a remedy for the policy into one for the command line.
var flagWords = strings.NewReplacer(
	"set server_name to", "probe again with --server-name and",
	"name the issuer's certificate under ca", "probe again with --ca and the issuer's certificate",
	", or pin the certificate, as probe shows", "",
	"pin the certificate, as probe shows", "have it issued again with a DNS name",
)

func (s *session) describe(p *page) {
	if len(s.banner) > 0 {
		p.line("Greeting", "%q", s.banner)
	}
	if s.options == nil {
		p.line("Negotiates", "nothing; this is not a Telnet server")
		return
	}
	names := make([]string, len(s.options))
	for i, o := range s.options {
		names[i] = o.String()
	}
	p.line("Negotiates", "%s", strings.Join(names, ", "))
	switch {
	case !slices.Contains(s.options, decode.OptionNewEnviron):
		p.line("Variables", "not taken, so rules cannot name devices, set variables or sign on")
	case !s.seed:
		p.line("Variables", "taken, but with no seed, so signon and password: substitute cannot work")
	default:
		p.line("Variables", "taken, with a seed for password substitutes")
	}
	if s.startup != nil {
		p.line("Startup", "%s (%s), system %s, device %s", s.startup.Code, s.startup.Meaning(), s.startup.System, s.startup.Device)
	}
}

// Config returns a policy file for the host. It contains no text that the host has sent.
func (r *Report) Config() string {
	var b strings.Builder
	o := r.options
	fmt.Fprintf(&b, "hosts:\n  ibmi:\n    address: %q\n", r.address)
	if r.tls != nil {
		r.configureTLS(&b)
	}
	switch {
	case r.levelErr != nil:
		b.WriteString("    # password_level: 0 to 4, as DSPSYSVAL QPWDLVL shows\n")
	case o.SignOnPort != 0:
		fmt.Fprintf(&b, "    password_level: auto # now %d\n    signon_port: %d\n", r.level, o.SignOnPort)
	default:
		fmt.Fprintf(&b, "    password_level: auto # now %d\n", r.level)
	}
	b.WriteString("listeners:\n  - listen: \"127.0.0.1:2323\" # \":2323\" lets other machines in\n    host: ibmi\n")
	return b.String()
}

func (r *Report) configureTLS(b *strings.Builder) {
	var keys []string
	path := r.options.CAFile
	switch {
	case r.distrust != nil:
		b.WriteString("    # Compare this pin with the certificate's SHA-256 on the host itself.\n")
		keys = append(keys, fmt.Sprintf("pin: %q", sitetls.PinOf(r.tls.PeerCertificates[0])))
	case path != "":
		if abs, err := filepath.Abs(path); err == nil { // the file may be saved anywhere
			path = abs
		}
		keys = append(keys, fmt.Sprintf("ca: %q", path))
	}
	if name := r.options.ServerName; name != "" {
		keys = append(keys, fmt.Sprintf("server_name: %q", name))
	}
	if r.legacy {
		keys = append(keys, "legacy: true")
	}
	if keys == nil {
		b.WriteString("    tls: true\n")
	} else {
		fmt.Fprintf(b, "    tls: {%s}\n", strings.Join(keys, ", "))
	}
}
