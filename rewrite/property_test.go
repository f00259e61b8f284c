package rewrite_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

var propertySeeds = flag.Uint64("seeds", 12, "schedules that TestProperties tries for each combination")

const (
	trialUser     = "PAT"
	trialPassword = "Sesame42"
)

// A promise is what a policy guarantees.
type promise struct {
	check func(*trial) error
	// allows judges a created device. It holds however long the peers stall.
	allows func(simhost.Session) bool
}

// A ruleSet is the rules of a policy, in YAML, and their promise.
type ruleSet struct {
	name, rules string
	promise
}

func ruleSets() []ruleSet {
	const pool = `device: "WH{1..9}", set: {IBMCURLIB: WHLIB, IBMMSGQNAME: WHQ}, default: {IBMIMENU: PICK}, remove: IBMPROGRAM`
	var (
		untouched = promise{(*trial).untouched, func(simhost.Session) bool { return true }}
		pooled    = promise{(*trial).pooled, func(s simhost.Session) bool {
			return strings.HasPrefix(s.Device, "WH") && !s.Vars.Has("IBMPROGRAM")
		}}
		substituted = promise{(*trial).substituted, func(s simhost.Session) bool { return s.Password != "clear" }}
		stripped    = promise{(*trial).stripped, func(s simhost.Session) bool { return s.Password == "" }}
		denied      = promise{(*trial).denied, func(simhost.Session) bool { return false }}
		nameDenied  = promise{(*trial).nameDenied, func(s simhost.Session) bool { return s.Device != "MINE" }}
	)
	return []ruleSet{
		{"none", `[]`, untouched},
		{"other-address", `[{match: {client: 10.0.0.0/8}, deny: Go away.}]`, untouched},
		{"other-terminal", `[{match: {terminal: VT*}, deny: Go away.}]`, untouched},
		{"other-user", `[{match: {user: LEE}, deny: Go away.}]`, untouched},
		{"idle", `[{match: {terminal: IBM-*}, remove: IBMASSOCPRT}]`, untouched},
		{"pool", `[{` + pool + `}]`, pooled},
		{"pool-by-terminal", `[{match: {terminal: IBM-*}, ` + pool + `}]`, pooled},
		{"pool-after-user", `[{match: {user: LEE}, deny: Go away.}, {` + pool + `}]`, pooled},
		{"substitute", `[{password: substitute}]`, substituted},
		{"strip", `[{password: strip}]`, stripped},
		{"deny", `[{deny: Go away.}]`, denied},
		{"deny-by-terminal", `[{match: {terminal: IBM-*}, deny: Go away.}]`, denied},
		{"deny-by-device", `[{match: {device: MINE}, deny: Go away.}]`, nameDenied},
	}
}

// TestProperties crosses rules, host orders and client dialects, under seeded
// schedules that cut and interleave the four streams.
func TestProperties(t *testing.T) {
	for _, rs := range ruleSets() {
		pol, err := policy.Parse("policy.yaml", []byte(
			"hosts: {h: {address: '127.0.0.1:23', password_level: 2}}\nlisteners: [{listen: '127.0.0.1:0', host: h}]\nrules: "+rs.rules))
		if err != nil {
			t.Fatal(err)
		}
		for _, opening := range simhost.Openings() {
			for _, dialect := range simclient.Dialects() {
				t.Run(fmt.Sprint(rs.name, "/", opening, "/", dialect), func(t *testing.T) {
					for seed := range *propertySeeds {
						tr := newTrial(pol, rs, opening, dialect, seed)
						if err := tr.run(); err != nil {
							t.Fatalf("seed %d, %v, busy %v: %v\nhost: %+v\nrefusal: %+v\n%s",
								seed, tr.hostCfg.Collision, tr.hostCfg.Busy, err, tr.host.Session(), tr.refusal, tr.transcript())
						}
					}
				})
			}
		}
	}
}

// run plays the session to its end, a user pressing Enter at the first screen,
// and checks what holds under every rule and then what its rules promise.
func (tr *trial) run() error {
	if err := tr.settle(); err != nil {
		return err
	}
	if key, err := tr.client.Enter(); err == nil {
		tr.fromClient.write(key)
	}
	if err := tr.settle(); err != nil {
		return err
	}
	if s := tr.host.Session(); s.Device != "" && !tr.rules.allows(s) {
		return errors.New("the client got past the rule")
	}
	if tr.stalls {
		return nil // a slow client may be refused, or taken for one with no variables
	}
	exited := tr.clientCfg.Dialect == simclient.LP5250D && tr.failedStartup()
	if err := tr.client.Err(); err != nil && !exited {
		return err
	}
	if tr.refusal == nil && tr.host.Session().Device != "" {
		if !slices.Equal(dataRecords(tr.fromHost.sent), dataRecords(tr.toClient.sent)) {
			return errors.New("the host's records changed")
		}
		if !slices.Equal(dataRecords(tr.fromClient.sent), dataRecords(tr.toHost.sent)) {
			return errors.New("the client's records changed")
		}
	}
	return tr.rules.check(tr)
}

// dataRecords returns the records of a stream, less the startup records.
func dataRecords(stream []byte) (records []string) {
	var (
		scanner decode.Scanner
		data    []byte
	)
	for t := range scanner.Scan(stream) {
		if t.Type == decode.TokenData {
			data = append(data, t.Data...)
		} else if t.Command == decode.EOR {
			r, _ := decode.ParseRecord(data)
			if _, startup := r.Startup(); !startup {
				records = append(records, string(data))
			}
			data = nil
		}
	}
	return append(records, string(data))
}

// direct returns what the host sees of the same client with no proxy between.
func (tr *trial) direct() simhost.Session {
	host, out := simhost.New(tr.hostCfg).Accept()
	for client := simclient.New(tr.clientCfg); len(out) > 0; {
		out = host.Receive(client.Receive(out))
	}
	return host.Session()
}

func (tr *trial) failedStartup() bool {
	return slices.ContainsFunc(tr.client.Seen().Startups, func(s decode.Startup) bool { return !s.OK() })
}

// told reports whether the user has learned that the session failed, and why.
func (tr *trial) told(reason string) bool {
	if tr.clientCfg.Dialect.Printer() {
		return tr.failedStartup()
	}
	return strings.Contains(tr.client.Screen(), reason) || reason == "in use" && tr.failedStartup()
}

// working checks that the device exists and the client has been served.
func (tr *trial) working() error {
	s, seen := tr.host.Session(), tr.client.Seen()
	switch {
	case s.Device == "" || tr.refusal != nil || s.HungUp != "":
		return errors.New("the session did not start")
	case tr.ticks > 20:
		return fmt.Errorf("the session took %d ticks to start", tr.ticks)
	case tr.clientCfg.Dialect.Printer() && (s.Printed != 1 || !slices.EqualFunc(seen.Jobs, tr.hostCfg.Jobs, bytes.Equal)):
		return errors.New("the job was not printed")
	case !tr.clientCfg.Dialect.Printer() && !strings.Contains(tr.client.Screen(), s.Device):
		return fmt.Errorf("the screen is not the host's:\n%s", tr.client.Screen())
	}
	return nil
}

func (tr *trial) untouched() error {
	got, want := tr.host.Session(), tr.direct()
	if want.Device != "" {
		if err := tr.working(); err != nil {
			return err
		}
	} else if want.HungUp == "" {
		return nil // these two wait for each other even with no proxy
	}
	got.Closed = false
	if !reflect.DeepEqual(got, want) {
		return fmt.Errorf("with no proxy the host would have seen %+v", want)
	}
	same := bytes.Equal
	if tr.clientCfg.Dialect == simclient.Eager && strings.Contains(tr.rules.rules, "terminal:") {
		// Its unasked IS must be held until the type is known, so the proxy
		// asks for the type ahead of the host, and the commands change places.
		same = func(a, b []byte) bool { return slices.Equal(sortedTokens(a), sortedTokens(b)) }
	}
	if !same(tr.fromClient.sent, tr.toHost.sent) || !same(tr.fromHost.sent, tr.toClient.sent) {
		return errors.New("a stream changed")
	}
	return nil
}

func sortedTokens(stream []byte) (tokens []string) {
	for t := range new(decode.Scanner).Scan(stream) {
		tokens = append(tokens, string(t.Raw))
	}
	slices.Sort(tokens)
	return tokens
}

func (tr *trial) pooled() error {
	s, busy := tr.host.Session(), tr.hostCfg.Busy
	switch {
	case tr.hostCfg.Opening == simhost.NoEnviron:
		if s.Device != "" || !tr.told("NEW-ENVIRON") {
			return errors.New("the host takes no name, so the user should have been refused and told")
		}
		return nil
	case len(busy) > 0 && tr.hostCfg.Collision >= simhost.CloseWithRecord:
		if s.Device != "" || !tr.told("in use") {
			return fmt.Errorf("the user was not told that the name is in use:\n%s", tr.client.Screen())
		}
		return nil
	}
	if err := tr.working(); err != nil {
		return err
	}
	want := map[string]string{"DEVNAME": fmt.Sprint("WH", len(busy)+1), "IBMPROGRAM": "", "IBMCURLIB": "WHLIB", "IBMIMENU": "PICK", "IBMMSGQNAME": ""}
	if tr.clientCfg.Dialect.Printer() {
		want["IBMCURLIB"], want["IBMIMENU"], want["IBMMSGQNAME"] = "", "", "WHQ"
	}
	for _, v := range tr.direct().Vars { // what no rule names stays
		if _, named := want[strings.ToUpper(v.Name)]; !named && v.Name != "" {
			want[v.Name] = v.Value
		}
	}
	for name, value := range want {
		contradicts := func(v simhost.Var) bool { return strings.EqualFold(v.Name, name) && v.Value != value }
		if s.Vars.Get(name) != value || slices.ContainsFunc(s.Vars, contradicts) {
			return fmt.Errorf("%s is not %q at the host", name, value)
		}
	}
	seen := tr.client.Seen()
	asksForName := func(s simclient.Subnegotiation) bool { return bytes.Contains(s.Data, []byte("DEVNAME")) }
	switch {
	case !slices.Equal(s.Collisions, busy):
		return fmt.Errorf("collisions on %v, want %v", s.Collisions, busy)
	case tr.failedStartup() || slices.ContainsFunc(seen.Subnegotiations, asksForName):
		return errors.New("the client saw a collision")
	}
	return tr.sameStartups()
}

// sameStartups checks that the client has a startup record only if it is due one.
func (tr *trial) sameStartups() error {
	want := 0
	if tr.clientCfg.Dialect.Printer() || tr.direct().Vars.Has("IBMSENDCONFREC") {
		want = 1
	}
	if got := len(tr.client.Seen().Startups); got != want {
		return fmt.Errorf("the client got %d startup records, want %d", got, want)
	}
	return nil
}

func (tr *trial) substituted() error {
	seeded := tr.hostCfg.Opening != simhost.NoSeed
	return tr.signsOn(seeded && tr.direct().User != "")
}

func (tr *trial) stripped() error { return tr.signsOn(false) }

// signsOn checks that no clear password reached the host, and that the user is
// signed on by substitute if want is true, and else that nothing was tried.
func (tr *trial) signsOn(want bool) error {
	if bytes.Contains(tr.toHost.sent, []byte(trialPassword)) {
		return errors.New("the host got the clear password")
	}
	if tr.direct().Device == "" {
		return nil
	}
	if err := tr.working(); err != nil {
		return err
	}
	if s := tr.host.Session(); (s.User == trialUser) != want || (s.Password != "") != want {
		return fmt.Errorf("user %q with password %q, want signed on: %v", s.User, s.Password, want)
	}
	return tr.sameStartups()
}

func (tr *trial) denied() error {
	switch {
	case tr.host.Session().Device != "":
		return errors.New("the host created a device")
	case !tr.told("Go away."):
		return fmt.Errorf("the user was not told why:\n%s", tr.client.Screen())
	case !tr.toClient.shut:
		return errors.New("the connection stays open")
	}
	return nil
}

func (tr *trial) nameDenied() error {
	if tr.direct().Device == "MINE" {
		return tr.denied()
	}
	return tr.untouched()
}
