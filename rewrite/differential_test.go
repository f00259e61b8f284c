package rewrite_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/peers"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

var (
	pairs     = flag.Uint64("pairs", 10000, "how many clients and hosts TestProxiedPairDoesAsTheDirectOne generates")
	firstPair = flag.Uint64("first-pair", 0, "the seed of the first")
)

// A generatedRule is what a policy does, and to whom. Others get a rule that sets IBMCURLIB and IBMMSGQNAME.
type generatedRule struct {
	match                         string
	names, sets, defaults, remove bool
	password                      string
	program                       programRole
}

// A programRole is what a Decide has to do with a generated rule.
type programRole uint8

const (
	noProgram     programRole = iota
	programAgrees             // it changes nothing
	programActs               // it gives the names and the values, in the place of a rule for everyone
)

// decide returns nil if there is no program. It adds the facts of each call to asked.
func (r generatedRule) decide(asked *[]policy.Facts) rewrite.Decider {
	if r.program == noProgram {
		return nil
	}
	return decideFunc(func(facts policy.Facts) (d policy.Decision, _ error) {
		*asked = append(*asked, facts)
		if r.program == programActs && r.names {
			d.Device, d.Spares = "WH1", []string{"WH2", "WH3", "WH4"}
		}
		if r.program == programActs && r.sets {
			d.Set = map[string]string{"IBMCURLIB": "WHLIB", "IBMMSGQNAME": "WHQ"}
		}
		return d, nil
	})
}

func newGeneratedRule(rng *rand.Rand) generatedRule {
	flip := func() bool { return rng.IntN(2) == 0 }
	r := generatedRule{
		peers.Pick(rng, "", "", "", "kind: display", "terminal: IBM-3*", "user: PAT", "device: MINE*"),
		flip(), flip(), flip(), flip(), peers.Pick(rng, "", "substitute", "substitute", "strip"), noProgram,
	}
	r.program = peers.Pick(rng, noProgram, noProgram, programAgrees)
	if r.match == "" && r.program == programAgrees {
		r.program = programActs
	}
	return r
}

func (r generatedRule) yaml() string {
	keys := []string{"name: first"}
	for key, wanted := range map[string]bool{
		"match: {" + r.match + "}":                  r.match != "",
		`device: "WH{1..9}"`:                        r.names && r.program != programActs,
		"set: {IBMCURLIB: WHLIB, IBMMSGQNAME: WHQ}": r.sets && r.program != programActs,
		"default: {IBMIMENU: PICK, IBMFONT: 11}":    r.defaults,
		"remove: [IBMPROGRAM, NOTE]":                r.remove,
		"password: " + r.password:                   r.password != "",
	} {
		if wanted {
			keys = append(keys, key)
		}
	}
	return "[{" + strings.Join(keys, ", ") + "}, {name: rest, set: {IBMCURLIB: WHLIB, IBMMSGQNAME: WHQ}}]"
}

// matches says whether the rule is for a client that claims all that it has.
func (r generatedRule) matches(c peers.ClientTraits) bool {
	claims := func(name, prefix string) bool {
		return slices.ContainsFunc(c.Vars, func(v peers.Variable) bool {
			return v.Name == name && strings.HasPrefix(strings.ToUpper(v.Value), prefix)
		})
	}
	return map[string]bool{
		"": true, "kind: display": !peers.IsPrinter(c.Terminal), "terminal: IBM-3*": strings.HasPrefix(c.Terminal, "IBM-3"),
		"user: PAT": claims("USER", "PAT"), "device: MINE*": claims("DEVNAME", "MINE"),
	}[r.match]
}

// A comparison is one client and one host, connected directly and through a negotiation.
type comparison struct {
	rule   generatedRule
	direct *peers.Host
	asked  []policy.Facts // of the rule's program
	*link
}

// TestProxiedPairDoesAsTheDirectOne generates clients, hosts and rules. If the client reaches a
// screen directly it must do so through the proxy, and the host's variables must differ by
// what the rule says.
func TestProxiedPairDoesAsTheDirectOne(t *testing.T) {
	var (
		policies                          sync.Map
		next, compared, started, failures atomic.Uint64
		players                           sync.WaitGroup
	)
	policyFor := func(rule generatedRule, level int) *policy.Policy {
		key := fmt.Sprint(rule, level)
		if _, known := policies.Load(key); !known {
			p := parseRules(t, rule.yaml())
			p.Hosts["h"].PasswordLevel = policy.Level(level)
			policies.Store(key, p)
		}
		p, _ := policies.Load(key)
		return p.(*policy.Policy)
	}
	for range 2 {
		players.Go(func() {
			for n := next.Add(1); n <= *pairs; n = next.Add(1) {
				seed := *firstPair + n - 1
				rng := rand.New(rand.NewPCG(seed, 2877))
				host := peers.NewHostTraits(rng)
				client := peers.NewClientTraits(rng, host.Level)
				rule := newGeneratedRule(rng)
				if client.Delivery == peers.AlsoEarly && len(host.Seeds) > 1 {
					// RFC 1572 allows no IS unasked. If one crosses a second SEND, nobody can tell
					// whether the next IS will be read as the answer to a collision.
					host.Busy = nil
				}
				c := comparison{rule: rule, direct: connectDirectly(client, host)}
				c.link = newLink(rng, policyFor(rule, host.Level), rule.decide(&c.asked), client, host)
				err := errors.Join(c.run(), c.checkSecrets())
				if err == nil && c.direct.Keys > 0 {
					compared.Add(1)
					err = c.checkProgress()
				}
				if err == nil && c.host.Device != nil {
					started.Add(1)
					err = errors.Join(c.checkVariables(), c.checkSignOn(), c.checkOrder(), c.checkFacts())
				}
				if err != nil && failures.Add(1) <= 3 {
					t.Errorf("pair %d: %v\n%s, program %d\n%+q\n%+q\nrefusal: %+v\n%s", seed, err, rule.yaml(), rule.program, fmt.Sprintf("%+v", client), fmt.Sprintf("%+v", host), c.refusal, c.transcript())
				}
			}
		})
	}
	players.Wait()
	t.Logf("of %d pairs, %d work directly, %d got a device through the proxy, and %d broke a promise", *pairs, compared.Load(), started.Load(), failures.Load())
	if compared.Load() < *pairs/2 {
		t.Error("too few pairs work directly for the comparison to mean much")
	}
}

func connectDirectly(c peers.ClientTraits, h peers.HostTraits) *peers.Host {
	client, host := peers.NewClient(c), peers.NewHost(h)
	for {
		up, down := client.Output(), host.Output()
		if len(up)+len(down) == 0 {
			return host
		}
		host.Input(up)
		client.Input(down)
	}
}

// applied returns what the session's rule does.
func (c *comparison) applied() generatedRule {
	if rule, _ := c.proxy.Rule(); rule != nil && rule.Name == "first" {
		return c.rule
	}
	return generatedRule{sets: true}
}

func (c *comparison) checkProgress() error {
	r := c.applied()
	_, claimedInTime := c.direct.Device.Vars[map[string]string{"user: PAT": "USER", "device: MINE*": "DEVNAME"}[c.rule.match]]
	goesByClaims := strings.HasPrefix(c.rule.match, "user") || strings.HasPrefix(c.rule.match, "device")
	rule, _ := c.proxy.Rule()
	switch {
	case !c.host.TakesVariables() && (r.names || r.sets):
		if c.host.Device != nil || c.refusal == nil || !strings.Contains(c.refusal.Reason, "does not take NEW-ENVIRON") {
			return errors.New("the host takes no variables, so the client should have been told that")
		}
	case !r.names && len(c.host.Busy) > 0 && c.host.Device == nil && c.direct.Device.Vars["DEVNAME"].Value == "":
		// Its own name is busy. Directly, that came too late to matter.
	case c.host.Keys != 1 || c.client.Screens != 2 || c.refusal != nil:
		return fmt.Errorf("the client had %d screens, and the host %d keys", c.client.Screens, c.host.Keys)
	case c.host.AwaitsWont() && !c.direct.AwaitsWont(), c.client.AwaitsDont() && !c.host.Withdraws:
		return errors.New("the end of NEW-ENVIRON was not acknowledged")
	case !c.proxy.Settled():
		return errors.New("the negotiation has not settled")
	case (claimedInTime || !goesByClaims) && (rule.Name == "first") != c.rule.matches(c.client.ClientTraits):
		return fmt.Errorf("it got the rule %s", rule.Name)
	case c.client.Startups > 0 && !peers.IsPrinter(c.client.Terminal):
		return errors.New("the client got a startup record that it did not ask for")
	}
	return nil
}

// decided returns the values that the rule gives, and an empty one for each that it takes away.
func (c *comparison) decided() map[string]string {
	r, want := c.applied(), map[string]string{}
	if r.names {
		want["DEVNAME"] = fmt.Sprint("WH", 1+min(len(c.host.Busy), 2))
	}
	if r.sets {
		want["IBMCURLIB"], want["IBMMSGQNAME"] = "WHLIB", ""
		if peers.IsPrinter(c.client.Terminal) {
			want["IBMCURLIB"], want["IBMMSGQNAME"] = "", "WHQ"
		}
	}
	if r.remove {
		want["IBMPROGRAM"], want["NOTE"] = "", ""
	}
	if r.password == "strip" {
		want["IBMSUBSPW"] = ""
	}
	return want
}

func (c *comparison) checkVariables() error {
	r, got, want := c.applied(), c.host.Device.Vars, c.decided()
	for _, v := range c.host.Entries {
		name := strings.ToUpper(strings.TrimSpace(v.Name))
		value, isDecided := want[name]
		if isDecided && (v.Name != name || value == "" || v.Value != value && !slices.Contains(c.host.Busy, v.Value)) {
			return fmt.Errorf("the host was sent %+q", v.Name+"="+v.Value)
		}
	}
	for name, value := range want {
		if got[name].Value != value {
			return fmt.Errorf("%s is %q at the host", name, got[name].Value)
		}
	}
	// The client's own value outranks a default.
	defaulted, fallback := map[bool]string{true: "IBMFONT", false: "IBMIMENU"}[peers.IsPrinter(c.client.Terminal)], "PICK"
	if defaulted == "IBMFONT" {
		fallback = "11"
	}
	hasDefault := r.defaults && c.host.TakesVariables() && c.client.Terminal != "IBM-5553-B01"
	// A host that would have made the device before it offered NEW-ENVIRON is not asked for a mere default.
	mayLackIt := c.host.Offer == peers.AfterType && c.client.OffersModes && !r.names && !r.sets
	if hasDefault && got[defaulted].Value == "" && !mayLackIt {
		return fmt.Errorf("the host has no %s", defaulted)
	}
	var direct map[string]peers.Variable
	if c.direct.Device != nil {
		direct = c.direct.Device.Vars
	}
	for _, spelling := range slices.Concat(slices.Collect(maps.Keys(direct)), slices.Collect(maps.Keys(got))) {
		name := strings.ToUpper(strings.TrimSpace(spelling))
		_, isDecided := want[name]
		own := slices.IndexFunc(c.client.Vars, func(v peers.Variable) bool { return v.Name == name })
		was, hadIt := direct[spelling]
		switch {
		case isDecided, name == "IBMRSEED", name == "IBMSUBSPW", name == "IBMSENDCONFREC", name == "USER" && r.password == "substitute":
		case hasDefault && name == defaulted && (was.Value == "" && got[name].Value == fallback || own >= 0 && got[name].Value == c.client.Vars[own].Value):
		case hadIt && got[spelling] != was:
			return fmt.Errorf("directly the host has %+q, and through the proxy %+q", fmt.Sprint(was), fmt.Sprint(got[spelling]))
		case !hadIt && (own < 0 || !strings.HasPrefix(got[spelling].Value, c.client.Vars[own].Value)):
			return fmt.Errorf("the host has %+q, which nobody gave", fmt.Sprint(got[spelling]))
		}
	}
	return nil
}

// checkFacts compares what the program was first told with what a host learns directly.
func (c *comparison) checkFacts() error {
	switch {
	case c.rule.program == noProgram || c.direct.Device == nil:
		return nil
	case len(c.asked) == 0:
		return errors.New("the program was not asked")
	}
	first, direct := c.asked[0], c.direct.Device.Vars
	user, device := strings.ToUpper(direct["USER"].Value), strings.ToUpper(direct["DEVNAME"].Value)
	if first.Unknown != 0 || first.Terminal != c.client.Terminal || user != "" && first.User != user || device != "" && first.Device == "" {
		return fmt.Errorf("the program was told %+v", first)
	}
	return nil
}

func (c *comparison) checkSecrets() error {
	if strings.Contains(strings.ToUpper(fmt.Sprint(c.asked)), strings.ToUpper(peers.Password)) {
		return errors.New("the program was told the password")
	}
	if c.applied().password != "" && bytes.Contains(c.toHost.sent, []byte(peers.Password)) {
		return errors.New("the host got the clear password")
	}
	for _, e := range c.events {
		if strings.Contains(fmt.Sprint(e), peers.Password) {
			return fmt.Errorf("the password is in %+v", e)
		}
	}
	return nil
}

func (c *comparison) checkSignOn() error {
	got, mode := c.host.Device.SignOn, c.applied().password
	if c.direct.Device == nil {
		return nil
	}
	want := c.direct.Device.SignOn
	switch {
	case mode == "strip", mode == "substitute" && want == "clear" && c.host.Seeds[0] == "":
		want = ""
	case mode == "substitute" && want == "clear":
		want = "substitute"
	case mode == "substitute" && c.client.Password == "clear" && got == "wrong":
		return errors.New("the proxy's substitute was wrong")
	case want == "", want == "wrong":
		return nil // what came too late or was misspelt may now be in time, or mended
	}
	if got != want {
		return fmt.Errorf("the sign-on was %q, want %q", got, want)
	}
	return nil
}

func (c *comparison) checkOrder() error {
	others := func(m peers.Message) bool { return !m.MakesDevice() }
	sent, got := slices.DeleteFunc(slices.Clone(c.client.Sent), others), slices.DeleteFunc(slices.Clone(c.host.Received), others)
	if c.refusal == nil && !slices.Equal(sent, got) {
		return errors.New("the host did not get the client's replies in the client's order")
	}
	return nil
}
