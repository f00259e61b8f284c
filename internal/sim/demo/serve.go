package demo

import (
	"context"
	"crypto/rand"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// siteRules serve the simulated clients. Those have a listener and names of their
// own, so the user's emulator meets only the rules that the invitation shows.
//
//go:embed site.yaml
var siteRules string

const servedPolicy = `hosts: {simulated: {address: %q, password_level: %d}}
listeners:
  - {name: yours, listen: %q, host: simulated}
  - {name: warehouse, listen: "127.0.0.1:0", host: simulated, proxy_protocol: [127.0.0.1]}
admin: {listen: %q, token_file: token}
spool: {dir: jobs}
log: {format: text}
limits: {drain: 1ms}
rules:
%s%s`

const invitation = `
The proxy is in front of a simulated IBM i, under these rules:

%[1]s
Connect a 5250 emulator to %[2]s port %[3]s, without TLS.
Sign on as %[4]s with password %[5]s. Device %[6]s is always busy, to show a collision.

   tn5250 %[7]s
   tn5250 env.USER=%[4]s env.IBMSUBSPW=%[5]s %[7]s   # auto sign-on
   tn5250 env.DEVNAME=OLD1 %[7]s                         # refused
   lp5250d -N outputcommand='scs2ascii >job.txt' %[7]s   # prints one job

Once you have signed on, kill the emulator and start it again: you are back where you were.

The console shows you beside a simulated warehouse. Ask it why scanner 14 will not connect:

   %[8]s

Events follow. Press Ctrl+C to stop.

`

// Options says where [Serve] listens.
type Options struct {
	Listen  string // for the user's emulator
	Console string // for the console, on loopback
	// Open is given the console's URL, token included, once it is up. It may be nil.
	Open func(url string)
}

// Serve keeps the proxy and its console up until ctx is done. It writes to w how
// to connect, and the event log, whose first lines may come before that; w must be
// safe for concurrent use. It leaves no files behind.
func Serve(ctx context.Context, opts Options, w io.Writer) (err error) {
	dir, err := osfile.MkdirTemp("", "tn5250proxy-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	token := rand.Text()
	if err := osfile.WriteFile(filepath.Join(dir, "token"), []byte(token)); err != nil {
		return err
	}

	cfg := hostConfig()
	cfg.Forget, cfg.WriterDelay = true, time.Second
	for _, e := range backgroundClients() {
		if e.user != "" {
			cfg.Users[e.user] = password
		}
	}
	hostAddr, stopHost, err := simhost.New(cfg).Listen()
	if err != nil {
		return err
	}
	defer stopHost()
	pol, err := writePolicy(dir, hostAddr, opts)
	if err != nil {
		return err
	}

	// The log is coloured only if it gets the terminal itself, not a wrapper.
	d, err := daemon.Start(pol, "demo", w)
	if err != nil {
		return err
	}
	// A fragment is never sent to a server, so the token stays out of requests.
	url := fmt.Sprintf("http://%s/#token=%s", d.AdminAddr(), token)
	invite(w, d.Addrs()[0], url)
	if opts.Open != nil {
		opts.Open(url)
	}

	traffic(ctx, d.Addrs()[1].String())
	return d.Stop(context.WithoutCancel(ctx))
}

// writePolicy saves the policy in dir, since the daemon watches its file.
func writePolicy(dir, hostAddr string, opts Options) (*policy.Policy, error) {
	path := filepath.Join(dir, "policy.yaml")
	text := fmt.Appendf(nil, servedPolicy, hostAddr, passwordLevel, opts.Listen, opts.Console,
		siteRules, strings.TrimPrefix(rules, "rules:\n"))
	if err := osfile.WriteFile(path, text); err != nil {
		return nil, err
	}
	pol, err := policy.Load(path)
	return pol, withoutPosition(err)
}

func invite(w io.Writer, addr net.Addr, url string) {
	host, port, _ := net.SplitHostPort(addr.String())
	if net.ParseIP(host).IsUnspecified() {
		host = "localhost"
	}
	fmt.Fprintf(w, invitation, indent(rules), host, port, user, password, busyDevice, net.JoinHostPort(host, port), url)
}
