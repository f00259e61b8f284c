package resume

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode/audit"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

// quickHash keeps the text out of sight, which is all that these tests need of a hash.
func quickHash(text, salt []byte) []byte { return fmt.Appendf(nil, "#%x", slices.Concat(salt, text)) }

// A connection builds a list as a session would.
type connection struct {
	List
	saves int
}

func (c *connection) send(a audit.Attempt, verdict audit.Verdict, passwords ...string) {
	for _, text := range passwords {
		a.Secrets = append(a.Secrets, screen.Content{Text: text})
	}
	a.Entered = true
	c.Take(audit.Evidence{Attempt: &a}, c.saves)
	c.Take(audit.Evidence{Verdict: verdict}, c.saves)
}

func (c *connection) signOn(user, password string) {
	c.send(audit.Attempt{Users: []string{user}}, audit.Passed, password)
}

func (c *connection) show(s audit.SignOnScreen) { c.Take(audit.Evidence{SignOnScreen: &s}, c.saves) }

func (c *connection) hashAll() {
	for task := c.NextTask(true); task != nil; task = c.NextTask(true) {
		task.Run(quickHash)
		c.Finish(task)
	}
}

// opensTo reports whether logins such as "ANN/sesame" open the session, with the last of them.
func (c *connection) opensTo(logins ...string) (opens bool) {
	challenge, candidate := Challenge{Hash: quickHash}, &Candidate{List: &c.List}
	for _, login := range logins {
		user, password, _ := strings.Cut(login, "/")
		opens = challenge.Answer(Try{{user, password}}, []*Candidate{candidate}).Opens != nil
	}
	return opens
}

func TestOnlyFourInferencesTakeAnEntryOff(t *testing.T) {
	const ann, bob = "ANN/sesame", "BOB/tulip"
	sure := audit.SignOnScreen{OwnDevice: true, SameSystem: true}
	thenBob := func(s audit.SignOnScreen) func(*connection) {
		return func(c *connection) { c.show(s); c.signOn("BOB", "tulip") }
	}
	bobTries := func(verdict audit.Verdict) func(*connection) {
		return func(c *connection) { c.send(audit.Attempt{Users: []string{"BOB"}}, verdict, "tulip") }
	}
	changes := func(old string, verdict audit.Verdict) func(*connection) {
		return func(c *connection) { c.send(audit.Attempt{ChangeForm: true}, verdict, old, "fresh", "fresh") }
	}
	pins := func(first, second uint64) func(*connection) {
		return func(c *connection) {
			c.send(audit.Attempt{Application: first}, audit.Passed, "1111")
			c.send(audit.Attempt{Application: second}, audit.Passed, "2222")
		}
	}
	for _, tt := range []struct {
		name   string
		after  func(*connection) // ANN has signed on
		needed []string
	}{
		{"a refusal", bobTries(audit.Refused), []string{ann}},
		{"a doubtful refusal", bobTries(audit.Doubtful), []string{ann, bob}},
		{"no verdict", bobTries(audit.NoVerdict), []string{ann, bob}},
		{"two PINs on one screen", pins(7, 7), []string{ann, "/2222"}},
		{"two PINs on two screens", pins(7, 8), []string{ann, "/1111", "/2222"}},
		{"a sure sign-off", thenBob(sure), []string{bob}},
		{"another device's screen", thenBob(audit.SignOnScreen{SameSystem: true}), []string{ann, bob}},
		{"another system's screen", thenBob(audit.SignOnScreen{OwnDevice: true}), []string{ann, bob}},
		{"a second job", thenBob(audit.SignOnScreen{OwnDevice: true, SameSystem: true, SecondJob: true}), []string{ann, bob}},
		{"a saved screen that comes back", func(c *connection) {
			c.saves++
			thenBob(sure)(c)
			c.Take(audit.Evidence{Restored: 1}, c.saves)
		}, []string{ann, bob}},
		{"a changed password", changes("sesame", audit.Passed), []string{"ANN/fresh"}},
		{"a change that the host refuses", changes("sesame", audit.Repeated), []string{ann}},
		{"a change of some other password", changes("other", audit.Passed), []string{ann, "/fresh"}},
	} {
		t.Run(tt.name, func(t *testing.T) {
			c := new(connection)
			c.signOn("ANN", "sesame")
			tt.after(c)
			c.hashAll()
			backward := slices.Clone(tt.needed)
			slices.Reverse(backward)
			if !c.opensTo(tt.needed...) || !c.opensTo(backward...) {
				t.Errorf("%q do not open it", tt.needed)
			}
			for i := range tt.needed {
				if fewer := slices.Delete(slices.Clone(tt.needed), i, i+1); c.opensTo(fewer...) {
					t.Errorf("%q open it", fewer)
				}
			}
		})
	}
}

func TestPasswordIsComparedAsTheHostWould(t *testing.T) {
	for _, tt := range []struct {
		sent, tried    string
		anyCase, opens bool
	}{
		{"Sesame", "sesame", false, false},
		{"Sesame", "sesame", true, true},
		{"sesame:493817", "sesame", false, true},
		{"sesame:493817", "sesame:100200", false, true},
		{"sesame:49", "sesame", false, false},
		{":493817", "", false, false},
	} {
		c := connection{List: List{AnyCase: tt.anyCase}}
		c.signOn("ANN", tt.sent)
		typed := c.opensTo("ANN/" + tt.tried)
		c.hashAll()
		if hashed := c.opensTo("ANN/" + tt.tried); typed != tt.opens || hashed != tt.opens {
			t.Errorf("%+v: it opens %t as typed, and %t once hashed", tt, typed, hashed)
		}
	}
}

func TestSnapshotHasNoPasswordAndStillOpens(t *testing.T) {
	var c, next connection
	c.signOn("ANN", "sesame")
	before, _ := json.Marshal(&c.List)
	if c.Hashed() || bytes.Contains(before, []byte("sesame")) {
		t.Errorf("before its hash is made, the list passes for whole or has the password: %s", before)
	}
	c.hashAll()
	data, _ := json.Marshal(&c.List)
	if err := json.Unmarshal(data, &next.List); err != nil || !next.opensTo("ANN/sesame") || next.opensTo("ANN/") {
		t.Errorf("%s does not open to the password alone: %v", data, err)
	}
}

func TestOnlyWrongPasswordsOfItsOwnUserEndAHold(t *testing.T) {
	var c connection
	c.signOn("ANN", "sesame")
	challenge, held := Challenge{Hash: quickHash}, []*Candidate{{List: &c.List}}
	for range 2 * maxMissed {
		challenge.Answer(Try{{"BOB", "tulip"}}, held)
	}
	for n := range MaxWrong {
		if held[0].Guesses.Exhausted() {
			t.Fatalf("the hold ended after %d wrong passwords", n)
		}
		challenge.Answer(Try{{"ANN", "wrong"}}, held)
	}
	if challenge.Answer(Try{{"ANN", "sesame"}}, held).Opens != nil {
		t.Error("a fourth try opened it")
	}
}

func TestHoldEndsWhereItWouldHaveToAsk(t *testing.T) {
	loss := Loss{For: time.Hour, PasswordAfter: 5 * time.Minute, Silent: time.Minute}
	var typed, substitute, empty connection
	typed.signOn("ANN", "sesame")
	substitute.Automatic("ANN", "")
	if d, _ := typed.HoldFor(loss); d != time.Hour {
		t.Errorf("a typed password is held for %v", d)
	}
	if d, _ := substitute.HoldFor(loss); d != 4*time.Minute {
		t.Errorf("a substitute is held for %v", d)
	}
	loss.Shared = true
	if d, why := substitute.HoldFor(loss); d != 0 || why == "" {
		t.Errorf("behind NAT a substitute is held for %v", d)
	}
	if empty.Trusts(Return{PasswordAfter: time.Hour}) || empty.opensTo("/") {
		t.Error("an empty list opens")
	}
	for n := range maxEntries + 1 {
		if canAsk := typed.CannotAsk("") == ""; canAsk != (n < maxAsked) {
			t.Errorf("with %d entries, asking is possible: %t", n+1, canAsk)
		}
		typed.signOn(fmt.Sprint("USER", n), "pw")
	}
}
