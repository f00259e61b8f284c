package dissect

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket/layers"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

var spoilings = flag.Int("spoilings", 16, "how often each good capture is spoilt")

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 26)) }

func (c capture) only(from decode.Side) capture {
	return slices.DeleteFunc(slices.Clone(c), func(p packet) bool { return p.from != from })
}

// stepped moves the clock before packet i.
func (c capture) stepped(i int, step time.Duration) capture {
	c = slices.Clone(c)
	for ; i < len(c); i++ {
		c[i].at = c[i].at.Add(step)
	}
	return c
}

// A router shows each packet again as it leaves.
type router struct {
	delay              time.Duration
	hops               uint8 // none for a bridge
	client, host, ipv6 bool  // what it translates
}

func (r router) forward(c capture) (seen capture) {
	var lag time.Duration // An answer cannot be sent until what it answers has been forwarded.
	for i, p := range c {
		if i > 0 && p.from != c[i-1].from {
			lag += r.delay
		}
		p.at = p.at.Add(lag)
		outside := p
		client, host := &outside.src, &outside.dst
		if p.from == decode.Host {
			client, host = host, client
		}
		translate := func(end *netip.AddrPort, last byte, port uint16) {
			addr := netip.AddrFrom4([4]byte{198, 51, 100, last})
			if end.Addr().Is6() || r.ipv6 {
				addr = netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 0xff, 15: last})
			}
			*end = netip.AddrPortFrom(addr, port)
		}
		if r.client || r.ipv6 {
			translate(client, 7, client.Port()+1000)
		}
		if r.host || r.ipv6 {
			translate(host, 8, 2323)
		}
		first, second := p, outside
		if p.from == decode.Host {
			first, second = outside, p
		}
		second.at, second.ttl = second.at.Add(r.delay), second.ttl-r.hops
		seen = append(seen, first, second)
	}
	return seen.sorted()
}

// withReset adds one in the name of packet i's sender, just after it.
func (c capture) withReset(i int, ahead int32) capture {
	p := c[i]
	p.ttl, p.tcp = 250, layers.TCP{RST: true, Seq: p.tcp.Seq + uint32(ahead)}
	return slices.Insert(slices.Clone(c), i+1, p)
}

func expect(t *testing.T, output string, want []string, not ...string) {
	t.Helper()
	for _, text := range want {
		if !strings.Contains(output, text) {
			t.Errorf("no %q in:\n%s", text, output)
		}
	}
	for _, text := range not {
		if strings.Contains(output, text) {
			t.Errorf("%q in:\n%s", text, output)
		}
	}
}

func TestOneDirectionGivesNoVerdict(t *testing.T) {
	automatic := negotiation("IBM-3179-2", "WH001\x00USER\x01JONES\x03IBMRSEED\x01seedseed\x03IBMSUBSPW\x01abcdefgh")
	good := dial(seeded(1), 1, false).connect().play(automatic...).play(menuScreen).press(5 * time.Second).hangUp(decode.Client)
	expect(t, good.dissect(t, Options{}), []string{"JONES signs on automatically", "The host was slow"}, "direction")
	for _, seen := range []decode.Side{decode.Client, decode.Host} {
		half, missing := good.only(seen), (1 - seen).String()
		expect(t, half.dissect(t, Options{}), []string{"no packets from the " + missing, "only one direction (1 session)", "1 not known"},
			"sign-on failed", "signs on", "0 bytes", "closed by", "slow", "lacks", "no answer")
		expect(t, half.dissect(t, Options{JSON: true, Screens: true}), []string{`"event":"capture.one_way"`, `"missing":"` + missing}, `"event":"user.`)

		turnedAway := dial(seeded(2), 1, false).connect().hangUp(decode.Host).only(seen)
		expect(t, turnedAway.dissect(t, Options{}), []string{"the capture has only the " + seen.String() + "'s packets"}, "closed at once")
	}
}

func TestADirectionThatComesLateIsAGap(t *testing.T) {
	c := dial(seeded(1), 1, false).signOn().press(time.Second / 10)
	late := len(c.capture)
	whole := c.press(5 * time.Second).hangUp(decode.Client)
	output := append(whole[:late].only(decode.Client), whole[late:]...).dissect(t, Options{})
	expect(t, output, []string{"has the host's packets too", "The capture lacks data", "closed by the client"}, "only one direction", "sign-on failed")
}

func TestClockSteps(t *testing.T) {
	for _, stamps := range []bool{false, true} {
		c := dial(seeded(1), 1, stamps).signOn().press(time.Second / 10)
		thinking := len(c.capture) + 1 // The next packets are an ACK, the key, its ACK and the answer.
		good := c.press(time.Second / 10).press(5 * time.Second).hangUp(decode.Client)
		right := []string{"5.0 s at worst", "closed by the client after 20.3 s"}
		expect(t, good.dissect(t, Options{}), right, "clock")

		back := append([]string{"stepped back by at least 1m0s", "Warning: the capturing clock stepped back 1 time"}, right...)
		expect(t, good.stepped(thinking+1, -time.Minute).dissect(t, Options{}), back)

		forward := append([]string{"stepped forward by 1h0m0s"}, right...)
		expect(t, good.stepped(1, time.Hour).dissect(t, Options{}), forward, "Attempts")
		expect(t, good.stepped(thinking+1, time.Hour).dissect(t, Options{}), forward)
		if stamps {
			expect(t, good.stepped(thinking, time.Hour).dissect(t, Options{}), forward)
			expect(t, good.stepped(thinking+2, time.Hour).dissect(t, Options{}), forward)
		}
		expect(t, good.stepped(thinking, 50*365*24*time.Hour).dissect(t, Options{}), []string{"found 1 session", right[0]}, "missed the start")
	}
}

func TestWhatIsNoClockStep(t *testing.T) {
	for _, stamps := range []bool{false, true} {
		slow := dial(seeded(1), 1, stamps).signOn().press(time.Second / 10).press(10 * time.Minute).hangUp(decode.Client)
		expect(t, slow.dissect(t, Options{}), []string{"The host was slow", "10m0s at worst"}, "clock")

		misplaced := slices.Clone(slow)
		misplaced[5].at = misplaced[5].at.Add(-time.Hour)
		expect(t, misplaced.dissect(t, Options{}), []string{"10m0s at worst", "after 10m11s"}, "clock")
	}

	// A scanner's own clock stops while it sleeps.
	c := dial(seeded(1), 1, true).signOn().press(time.Second / 10).wait(time.Second)
	awake, asleep := len(c.capture), *c
	asleep.capture = slices.Clone(c.capture)
	slept := c.wait(time.Hour).press(time.Second / 10).hangUp(decode.Client)
	for i, p := range asleep.wait(0).press(time.Second / 10).hangUp(decode.Client)[awake:] {
		if p.from == decode.Client {
			slept[awake+i].tcp.Options = p.tcp.Options
		}
	}
	expect(t, slept.dissect(t, Options{}), []string{"after 1h0m12s"}, "clock")
}

func TestClockStepsInTheProxysCapture(t *testing.T) {
	var file bytes.Buffer
	w, err := pcap.NewWriter(&file, pcap.Origin{Session: "7K3M9QXA", Client: "10.0.0.1:40001", Host: "192.0.2.1:23"})
	if err != nil {
		t.Fatal(err)
	}
	c := dial(seeded(1), 1, false).signOn().press(5 * time.Second)
	for i, p := range c.stepped(len(c.capture)-3, -time.Hour) { // The last packets are the key, its ACK and the answer.
		for _, leg := range []decode.Side{decode.Client, decode.Host} {
			if i == 0 {
				err = errors.Join(err, w.Connect(p.at, leg, p.src, p.dst.Addr()))
			}
			err = errors.Join(err, w.Send(p.at, leg, p.from, p.tcp.Payload))
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	expect(t, dissectFile(t, &file, Options{}), []string{"5.0 s at worst", "No close is seen in 8.1 s", "clock stepped back 1 time"})
}

func TestAFilterKeepsAllOfTheAccountBeforeItsUser(t *testing.T) {
	negative := decode.Record{Flags: decode.DisplayError, Data: testkit.Hex("10050122")}
	c := dial(seeded(1), 1, false).connect().play(negotiation("IBM-3179-2", "WH001")...)
	good := c.play(signOnScreen, testkit.Step{Data: negative.Append(nil)}, signOnScreen, signOnKey, menuScreen).hangUp(decode.Client)
	for _, opts := range []Options{{}, {Screens: true}, {JSON: true}, {JSON: true, Screens: true}} {
		all := good.dissect(t, opts)
		opts.Only.Users = []string{"JONES"}
		chosen := good.dissect(t, opts)
		if opts.JSON && !opts.Screens { // Only a filter has users followed there.
			expect(t, chosen, []string{`"event":"environ"`, `"event":"session.start"`})
		} else if chosen != all {
			t.Errorf("got:\n%s\nwant:\n%s", chosen, all)
		}
	}
}

func TestLaterSessionsHaveTheNewClock(t *testing.T) {
	first, second := dial(seeded(1), 1, false), dial(seeded(2), 2, false)
	second.now = second.now.Add(-time.Hour)
	output := append(first.signOn().hangUp(decode.Client), second.signOn().hangUp(decode.Client)...).dissect(t, Options{})
	expect(t, output, []string{morning.Add(-time.Hour).Local().Format(time.DateTime), "stepped back 1 time"}, "during the session")
}

func TestEachPacketTwice(t *testing.T) {
	good := dial(seeded(1), 1, false).print(2).hangUp(decode.Client)
	for _, r := range []router{
		{delay: 20 * time.Microsecond, hops: 1, client: true},
		{delay: 20 * time.Microsecond, hops: 1, host: true},
		{delay: 20 * time.Microsecond, client: true},
		{delay: 5 * time.Millisecond, hops: 1, client: true, host: true},
		{delay: 20 * time.Microsecond, hops: 1, ipv6: true},
		{delay: 5 * time.Millisecond, hops: 1},
		{delay: 20 * time.Microsecond},
	} {
		output := r.forward(good).dissect(t, Options{JSON: true})
		if jobs := strings.Count(output, `"event":"printer.job"`); jobs != 2 || strings.Count(output, `"event":"session.start"`) != 1 {
			t.Errorf("%+v: %d jobs in:\n%s", r, jobs, output)
		}
		expect(t, output, []string{`"client":"10.0.0.1:40001"`, `"retransmissions":0`})
		if translated := strings.Contains(output, `"translated"`); translated != (r.client || r.host || r.ipv6) {
			t.Errorf("%+v: translated is %t", r, translated)
		}
	}

	nat := router{delay: 20 * time.Microsecond, hops: 1, client: true}
	idle := dial(seeded(1), 1, false).print(1).wait(time.Hour).play(printJob...).hangUp(decode.Client)
	busy := dial(seeded(2), 2, false).signOn()
	for range 60 {
		busy.wait(time.Minute).press(time.Second / 10)
	}
	expect(t, nat.forward(append(idle, busy.capture...).sorted()).dissect(t, Options{}), []string{"found 2 sessions", "2 connections that the capture shows again"})
	expect(t, nat.forward(good[9:]).dissect(t, Options{}), []string{"found 1 session", "2 jobs"})
	expect(t, nat.forward(good).only(decode.Host).dissect(t, Options{}), []string{"found 1 session", "Session 1: 10.0.0.1:40001"})

	refused := dial(seeded(1), 1, false).send(decode.Client, layers.TCP{SYN: true}, nil).send(decode.Host, layers.TCP{RST: true, ACK: true}, nil)
	expect(t, nat.forward(refused.capture).dissect(t, Options{}), []string{"1 failed attempt", "10.0.0.1 to 192.0.2.1", "refused"})
}

func TestClientsThatSendTheSameBytesStayApart(t *testing.T) {
	for name, tc := range map[string]struct {
		first, second [2]uint32
		hops          uint8
	}{
		"their own sequence numbers":      {[2]uint32{1 << 30, 2 << 30}, [2]uint32{3 << 30, 1 << 29}, 1},
		"terminals with a fixed one":      {[2]uint32{1 << 30, 2 << 30}, [2]uint32{1 << 30, 1 << 29}, 1},
		"a generator with two fixed ones": {[2]uint32{1000, 5000}, [2]uint32{1000, 5000}, 0},
	} {
		a, b := dial(seeded(1), 1, true), dial(seeded(1), 2, true)
		a.next, b.next, b.now = tc.first, tc.second, b.now.Add(20*time.Microsecond)
		second := b.print(1).hangUp(decode.Client)
		for i := range second {
			second[i].ttl -= tc.hops
		}
		t.Run(name, func(t *testing.T) {
			output := append(a.print(1).hangUp(decode.Client), second...).sorted().dissect(t, Options{})
			expect(t, output, []string{"found 2 sessions"}, "NAT")
		})
	}
}

func TestResets(t *testing.T) {
	c := dial(seeded(1), 1, false).signOn().wait(time.Second)
	last := len(c.capture) - 1 // the client's ACK
	open := slices.Clone(c.capture)
	good := c.press(5 * time.Second).hangUp(decode.Client)
	for _, ahead := range []int32{5_000_000, -5_000_000, 1 << 30, 100_000, 500} {
		expect(t, good.withReset(last, ahead).dissect(t, Options{}), []string{"ignored 1 reset", "5.0 s at worst", "closed by the client", "found 1 session"}, "reset by", "in between")
	}
	expect(t, open.withReset(last, 100_000).dissect(t, Options{}), []string{"ignored 1 reset", "1 left open"})
	for _, ahead := range []int32{0, 500} { // The capture may have lost what came before the reset.
		expect(t, open.withReset(last, ahead).dissect(t, Options{}), []string{"1 reset in between"}, "ignored")
	}
}

// verdicts matches all that an account concludes about a session.
var verdicts = regexp.MustCompile(`- [A-Z][a-z ]([\w, ]|-on)* \(\d+ sessions?\)|\S+ (signs on|signs off|fails to sign on)|Print job \d+ is \w+|` +
	`The session is \w+ (by the \w+|in between)|stopped (answering|reading)|Nothing points to a slow|found \d+ sessions?|failed attempt`)

var aboutTheCapture = regexp.MustCompile(`^- The captur(e has only one direction|ing clock stepped)`)

// spoil gives c each flaw that has a bit in kinds.
func spoil(r *rand.Rand, c capture, kinds int) (_ capture, flaws []string) {
	if kinds&1 != 0 {
		i, ahead := 1+r.IntN(len(c)-1), int32(1<<20+r.IntN(1<<27))*int32(1-2*r.IntN(2))
		c, flaws = c.withReset(i, ahead), append(flaws, fmt.Sprint("a reset after ", i, " that is off by ", ahead))
	}
	if kinds&2 != 0 {
		through := router{delay: time.Duration(r.IntN(900)) * time.Microsecond, hops: uint8(r.IntN(2)), client: r.IntN(3) > 0, host: r.IntN(3) == 0}
		if c[0].tcp.Seq < 1<<16 { // Only a TTL can vouch for a copy of such numbers.
			through.hops = 1
		}
		c, flaws = through.forward(c), append(flaws, fmt.Sprintf("%+v", through))
	}
	if kinds&4 != 0 {
		i, step := 1+r.IntN(len(c)-1), -time.Duration(2+r.IntN(7200))*time.Second
		if r.IntN(2) == 0 && !c.hidesStepAt(i) {
			step = time.Minute - step // forward
		}
		c, flaws = c.stepped(i, step), append(flaws, fmt.Sprint("a step of ", step, " at ", i))
	}
	if kinds&8 != 0 {
		side := decode.Side(r.IntN(2))
		c, flaws = c.only(side), append(flaws, "only the "+side.String())
	}
	return c, flaws
}

// hidesStepAt reports whether a step forward before packet i could pass for a slow answer:
// a key may await one, and the host has not been seen to count time for long enough.
func (c capture) hidesStepAt(i int) bool {
	isKey := func(p packet) bool {
		return p.from == decode.Client && bytes.Contains(p.tcp.Payload, []byte{0x12, 0xA0})
	}
	switch {
	case !slices.ContainsFunc(c[:i], isKey):
		return false
	case c[i].from == decode.Client && c[i].at.Sub(c[i-1].at) > time.Second: // The user is thinking.
		return false
	default:
		return len(c[0].tcp.Options) == 0 || c[i-1].at.Sub(c[0].at) < 8*time.Second
	}
}

func checkSpoilings(t *testing.T, good capture) {
	output := good.dissect(t, Options{})
	allowed := verdicts.FindAllString(output, -1)
	if !slices.ContainsFunc(allowed, func(v string) bool { return strings.HasPrefix(v, "found") }) || strings.Contains(output, "clock") {
		t.Fatalf("the good capture gives:\n%s", output)
	}
	for seed := 1; seed < *spoilings; seed++ {
		kinds := seed % 16
		spoilt, flaws := spoil(seeded(seed+len(good)<<20), good, kinds)
		output := spoilt.dissect(t, Options{})
		left := slices.Clone(allowed)
		for _, verdict := range verdicts.FindAllString(output, -1) {
			if i := slices.Index(left, verdict); i >= 0 {
				left = slices.Delete(left, i, i+1)
			} else if !aboutTheCapture.MatchString(verdict) {
				t.Fatalf("with %s, %q is new in:\n%s", strings.Join(flaws, ", "), verdict, output)
			}
		}
		if kinds&(4|8) == 0 && len(left) > 0 { // The other flaws take nothing away.
			t.Fatalf("with %s, %q is gone from:\n%s", strings.Join(flaws, ", "), left, output)
		}
	}
}

func TestSpoiltCapturesGiveNoFalseFinding(t *testing.T) {
	t.Run("generated", func(t *testing.T) {
		for seed := range 24 {
			r := seeded(seed)
			c := dial(r, 1, seed%4 < 2)
			if seed%2 == 0 {
				c.print(1 + r.IntN(8))
			} else {
				c.signOn()
				for range r.IntN(8) {
					c.press([]time.Duration{10, 100, 700, 3000}[r.IntN(4)] * time.Millisecond)
				}
			}
			closer := decode.Side(r.IntN(2))
			switch r.IntN(4) {
			case 0:
				checkSpoilings(t, c.capture)
			case 1:
				checkSpoilings(t, c.send(closer, layers.TCP{RST: true}, nil).capture)
			default:
				checkSpoilings(t, c.hangUp(closer))
			}
		}
	})
	t.Run("recorded sessions", func(t *testing.T) {
		for i, trace := range testkit.Traces(t) {
			good := dial(seeded(i), 1, false).connect().play(testkit.Split(trace.Steps, 1460)...).hangUp(decode.Side(i % 2))
			t.Run(trace.Name, func(t *testing.T) { checkSpoilings(t, good) })
		}
	})
	t.Run("recorded captures", func(t *testing.T) {
		paths, _ := filepath.Glob(filepath.Join(testkit.NeedCorpus(t, "pcaps", "derived"), "*.pcap"))
		for _, path := range paths {
			t.Run(filepath.Base(path), func(t *testing.T) { checkSpoilings(t, readCapture(t, path)) })
		}
	})
}
