package simhost_test

import (
	"bytes"
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func users() map[string]string { return map[string]string{"PAT": "Secret1"} }

// connect runs a client against h until both are silent.
func connect(h *simhost.Host, cfg simclient.Config) (*simhost.Conversation, *simclient.Client) {
	conv, out := h.Accept()
	client := simclient.New(cfg)
	for len(out) > 0 {
		out = conv.Receive(client.Receive(out))
	}
	return conv, client
}

func unhex(t *testing.T, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestEveryDialectMeetsEveryOpening(t *testing.T) {
	job := simhost.TextJob(slices.Repeat([]string{strings.Repeat("X", 70)}, 30)...)
	for _, opening := range simhost.Openings() {
		for _, dialect := range simclient.Dialects() {
			t.Run(fmt.Sprint(opening, "/", dialect), func(t *testing.T) {
				h := simhost.New(simhost.Config{Opening: opening, Users: users(), Jobs: [][]byte{job, job}})
				conv, client := connect(h, simclient.Config{Dialect: dialect, Device: "DEV1", User: "PAT", Password: "Secret1"})
				want := "DEV1"
				switch {
				case dialect == simclient.Ignorer && (opening == simhost.EnvironFirst || opening == simhost.Stepwise),
					dialect.Printer() && opening == simhost.NoEnviron:
					want = ""
				case dialect == simclient.Refuser, dialect == simclient.Ignorer, opening == simhost.NoEnviron:
					want = "QPADEV0001"
				}
				s := conv.Session()
				if s.Device != want {
					t.Fatalf("device %q, want %q; client: %v; host: %+v", s.Device, want, client.Err(), s)
				}
				if want == "" {
					return
				}
				if !dialect.Printer() {
					if !strings.Contains(client.Screen(), want) {
						t.Errorf("%s is not on the screen (%v):\n%s", want, client.Err(), client.Screen())
					}
				} else if got := client.Seen().Jobs; s.Printed != 2 || len(got) != 2 || !bytes.Equal(got[1], job) {
					t.Errorf("the host printed %d jobs and the client has %d, want 2 whole ones", s.Printed, len(got))
				}
			})
		}
	}
}

func TestRealOpeningDoesNotWaitForTheIS(t *testing.T) {
	h := simhost.New(simhost.Config{Seed: [8]byte(unhex(t, "1122334455667788"))})
	conv, out := h.Accept()
	for _, x := range []struct{ host, client string }{
		{"fffd27 fffd18", "fffb27 fffb18"},
		{"fffa2701 03 49424d5253454544 1122334455667788 0003 fff0 fffa1801fff0", "fffa1800 49424d2d333137392d32 fff0"},
		{"fffd19 fffb19 fffd00 fffb00", "fffb19 fffd19 fffb00 fffd00"},
	} {
		if !bytes.Equal(out, unhex(t, x.host)) {
			t.Fatalf("the host sent %x, want %s", out, x.host)
		}
		out = conv.Receive(unhex(t, x.client))
	}
	conv.Receive([]byte("\xff\xfa\x27\x00\x03DEVNAME\x01LATE\xff\xf0"))
	if s := conv.Session(); s.Device != "QPADEV0001" || s.Late != 1 {
		t.Errorf("device %q after %d late IS, want QPADEV0001 after 1", s.Device, s.Late)
	}
}

func TestCollisions(t *testing.T) {
	for _, tc := range []struct {
		style         simhost.Collision
		dialect       simclient.Dialect
		asks          string
		gets, records string
	}{
		{simhost.RecordThenSend, simclient.ACSDisplay, "D=", "D2", "8902 8902 I902"},
		{simhost.SendThenRecord, simclient.ACSPrinter, "D=", "D2", "8902 8902 I902"},
		{simhost.RecordThenSend, simclient.TN5250J, "D0", "D01", ""},
		{simhost.RecordThenSend, simclient.TN5250, "D0", "", ""},
		{simhost.CloseWithRecord, simclient.ACSDisplay, "D=", "", "8902"},
		{simhost.CloseSilently, simclient.ACSDisplay, "D=", "", ""},
	} {
		h := simhost.New(simhost.Config{Collision: tc.style, Busy: []string{"D0", "D1"}})
		conv, client := connect(h, simclient.Config{Dialect: tc.dialect, Device: tc.asks})
		var codes []string
		for _, s := range client.Seen().Startups {
			codes = append(codes, s.Code)
		}
		if s := conv.Session(); s.Device != tc.gets || conv.Ended() != (tc.gets == "") || strings.Join(codes, " ") != tc.records {
			t.Errorf("%+v: records %v, session %+v", tc, codes, s)
		}
	}
}

func TestSubstitutesAreVerified(t *testing.T) {
	for level := range 5 {
		for password, want := range map[string]string{"Secret1": "I902", "Secret2": "0004"} {
			conv, _ := connect(simhost.New(simhost.Config{PasswordLevel: level, Users: users()}), simclient.Config{
				Dialect: simclient.ACSAutoSignOn, User: "PAT", Password: password, Substitute: true, PasswordLevel: level,
			})
			if s := conv.Session(); s.Password != "substitute" || !slices.Equal(s.Codes, []string{want}) {
				t.Errorf("level %d, %s: %s password, codes %v, want %s", level, password, s.Password, s.Codes, want)
			}
		}
	}
}

func TestWrongPasswordsDisableTheUser(t *testing.T) {
	h := simhost.New(simhost.Config{PasswordLevel: 2, Users: users()})
	for _, try := range []struct{ user, password, want string }{
		{"LEE", "Secret1", "0002"},
		{"PAT", "SECRET1", "0004"},
		{"PAT", "wrong", "0008"},
		{"PAT", "wrong", "0004"},
		{"PAT", "Secret1", "0003"},
	} {
		conv, client := connect(h, simclient.Config{Dialect: simclient.TN5250, User: try.user, Password: try.password})
		if got := conv.Session().Codes[0]; got != try.want || !strings.Contains(client.Screen(), "Sign On") {
			t.Errorf("%+v: code %s, screen:\n%s", try, got, client.Screen())
		}
	}
	if n := h.WrongAttempts("PAT"); n != 3 {
		t.Errorf("%d wrong attempts, want 3", n)
	}
}

func TestPrintingAfterADelay(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	job := simhost.TextJob("HELLO")
	addr, stop, err := simhost.New(simhost.Config{Jobs: [][]byte{job}, WriterDelay: time.Millisecond}).Listen()
	if err != nil {
		t.Fatal(err)
	}
	defer stop()
	c, err := simclient.Dial(ctx, addr, simclient.Config{Dialect: simclient.LP5250D})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	if err := c.WaitJobs(ctx, 1); err != nil || !bytes.Equal(c.Seen().Jobs[0], job) {
		t.Errorf("jobs %x, error %v", c.Seen().Jobs, err)
	}
}

func TestSignOnOverTCP(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	h := simhost.New(simhost.Config{Users: users()})
	addr, stop, err := h.Listen()
	must(err)
	defer stop()

	for range 2 { // the second time shows that closing freed the name
		c, err := simclient.Dial(ctx, addr, simclient.Config{Dialect: simclient.TN5250, Device: "DESK"})
		must(err)
		must(c.WaitScreen(ctx, "Sign On"))
		must(c.Enter("PAT", "wrong"))
		must(c.WaitScreen(ctx, "The password is wrong"))
		must(c.Enter("PAT", "secret1"))
		must(c.WaitScreen(ctx, "Main Menu"))
		_, err = h.Wait(ctx, func(s simhost.Session) bool { return s.User == "PAT" && !s.Closed })
		must(err)
		must(c.Enter("1"))
		must(c.WaitScreen(ctx, `"DESK"`))
		must(c.Close())
		must(h.WaitOpen(ctx, 0))
	}
}
