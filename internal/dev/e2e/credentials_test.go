package e2e

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// varsIn returns the variables of the last IS or INFO in wire.
func varsIn(wire []byte) (vars decode.Vars) {
	for token := range new(decode.Scanner).Scan(wire) {
		if found, ok := token.Environ(); ok {
			vars = found
		}
	}
	return vars
}

func TestCredentialsGoNoFurtherThanTheRuleSays(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "password")
	writeFile(t, file, "RIGHT1")
	kiosk := fmt.Sprintf("match: {client: 127.0.0.1}, signon: {user: KIOSK, password_file: %q}", file)
	startup := []string{"IBMPROGRAM", "QCMD", "IBMIMENU", "MAIN", "IBMCURLIB", "QSYS"}
	for name, c := range map[string]struct {
		rule string
		sent []string
		want map[string]string // empty for a variable that must not arrive
	}{
		"a ticket alone": {"password: strip", []string{"IBMTICKET", "TICKET22"}, map[string]string{"IBMTICKET": ""}},
		"all credentials": {"password: strip", []string{"IBMSUBSPW", "HUNTER2", "IBMTICKET", "TICKET22", "IBMFACTOR", "493817", "SITE", "north"},
			map[string]string{"IBMSUBSPW": "", "IBMTICKET": "", "IBMFACTOR": "", "SITE": "north"}},
		"a kiosk's program": {kiosk, startup, map[string]string{"USER": "KIOSK", "IBMPROGRAM": "", "IBMIMENU": "", "IBMCURLIB": ""}},
		"one that the rule lists": {kiosk + ", default: {IBMIMENU: PICK}, set: {IBMCURLIB: WHLIB}", startup,
			map[string]string{"IBMPROGRAM": "", "IBMIMENU": "MAIN", "IBMCURLIB": "WHLIB"}},
		"a user's own program": {"device: A", startup, map[string]string{"IBMPROGRAM": "QCMD"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, l := relay(t, "rules: [{"+c.rule+"}]")
			got := varsIn(l.negotiate(display, sendAll, is(c.sent...)))
			for name, want := range c.want {
				if value := string(got.Value(name)); value != want {
					t.Errorf("the host got %s=%q, want %q", name, value, want)
				}
			}
		})
	}
}

func TestSecondFactorIsASecret(t *testing.T) {
	t.Parallel()
	const code = "493817"
	for name, c := range map[string]struct {
		top, action string
		arrives     bool
	}{
		"untouched":   {"", "", true},
		"substituted": {"", "password: substitute", true},
		"on trial":    {"trial: true\n", "remove: OTP, password: strip", true},
		"removed":     {"", "remove: OTP", false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := listen(t)
			d := openDesk(t, config(h.addr, c.top+"capture: {dir: captures}\nrules: [{capture: true, "+c.action+"}]"), "")
			l := h.connect(t, d.addr)
			got := varsIn(l.negotiate(display, sendAll, is("OTP", code, "USER", "ANN", "IBMRSEED", "", "IBMSUBSPW", "HUNTER2")))
			if (got.Text("OTP") == code) != c.arrives {
				t.Errorf("the host got OTP=%q", got.Text("OTP"))
			}
			l.client.send(is("OTP", code)) // again, with no password to tell what it is
			l.host.readThrough(testkit.Hex("fff0"))
			l.finish()

			page := d.expect(200, "GET /api/sessions/"+d.wait("session.end", 1).get("session")).body
			wantText(t, page, "OTP", decode.Hidden)
			file := capturesOf(t, d.proxy)[0]
			for output, text := range map[string]string{"page": page, "log": d.log(), "capture": contentOf(t, file)} {
				// Times and ports are made of digits too.
				text = regexp.MustCompile(`"(ts|time|started|ended)":"[^"]*"`).ReplaceAllString(text, "")
				wantText(t, text, "OTP")
				if shown(t, text, []string{code}) != nil {
					t.Errorf("the %s shows the code", output)
				}
			}
		})
	}
}

func TestPasswordWithAFactorIsNotSubstituted(t *testing.T) {
	t.Parallel()
	p, l := relay(t, "rules: [{password: substitute}]")
	if got := l.negotiate(display, sendAll, is("USER", "ANN", "IBMSUBSPW", "pw:493817")); varsIn(got).Value(decode.VarPassword) != nil {
		t.Errorf("the host got %q", got)
	}
	p.wait("environ", 1).mentions(t, "second factor")
	if strings.Contains(p.log(), ":493817") {
		t.Error("the log shows the code")
	}
}
