package policy

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// passwordFile returns a signon key whose file holds data.
func passwordFile(t *testing.T, data string, mode os.FileMode) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "password")
	if err := os.WriteFile(path, []byte(data), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Chmod(path, mode); err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("signon: {user: kiosk, password_file: %q}", path)
}

func TestPasswordFileAsSaved(t *testing.T) {
	for _, data := range []string{"Pw1", "Pw1\n", "Pw1 \r\n\r\n", "\xef\xbb\xbfPw1\r\n", "\xff\xfeP\x00w\x001\x00\r\x00\n\x00", "\x00P\x00w\x001"} {
		p := mustParse(t, preamble+"- {match: {client: 10.0.0.0/8}, "+passwordFile(t, data, 0o640)+"}")
		if s := p.Rules[0].SignOn; s.User != "KIOSK" || s.Password.Reveal() != "Pw1" || p.Warnings != nil {
			t.Errorf("%q gave %s, %q and %v", data, s.User, s.Password.Reveal(), p.Warnings)
		}
	}
}

func TestSecretPrintsAsNothing(t *testing.T) {
	t.Setenv("KIOSK_PW", "hunter2")
	rule := mustParse(t, preamble+"- {match: {client: 10.0.0.1}, signon: {user: K, password_env: KIOSK_PW}}").Rules[0]
	secret := rule.SignOn.Password
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
		if got := fmt.Sprintf(verb, secret); got != "" {
			t.Errorf("%s prints %q", verb, got)
		}
		if got := fmt.Sprintf(verb+verb, *rule.SignOn, struct{ hidden Secret }{secret}); strings.Contains(got, "hunter2") {
			t.Errorf("%s prints %q", verb, got)
		}
	}
	if got, err := json.Marshal(rule.SignOn); err != nil || string(got) != `{"User":"K","Password":""}` {
		t.Errorf("JSON is %s, %v", got, err)
	}
}

func TestSignOnProblems(t *testing.T) {
	const bound = "match: {client: 10.0.0.1}, "
	good := passwordFile(t, "hunter2", 0o600)
	rules := map[string]string{
		good:                            "anyone who connects",
		"match: {user: KIOSK}, " + good: "anyone who connects",
		"match: {client: [10.0.0.1, 0.0.0.0/0]}, " + good:    "anyone who connects",
		"match: {client: [0.0.0.0/1, 128.0.0.0/1]}, " + good: "anyone who connects",
		"match: {client: '::/0'}, " + good:                   "anyone who connects",
		"match: {cert: [kiosk, '']}, " + good:                "anyone who connects",
		"match: {client: 10.0.0.1, kind: printer}, " + good:  "is for displays",
		bound + "remove: ibmsendconfrec, " + good:            "needs IBMSENDCONFREC",
		bound + "set: {IBMSENDCONFREC: NO}, " + good:         "needs IBMSENDCONFREC",
		bound + "set: {USER: BOB}, " + good:                  "gives the USER",
		bound + "password: strip, " + good:                   "remove the password key",
		bound + "signon: {user: K, password: hunter2}":       "either password_file or password_env",
		bound + "signon: {user: K, password_env: hunter2}":   "no environment variable",
		bound + "signon: {user: K, password_file: absent}":   "cannot read absent",
		bound + passwordFile(t, "\r\n", 0o600):               "is empty",
		bound + passwordFile(t, "K\nhunter2\n", 0o600):       "more than one line",
		bound + passwordFile(t, "hunter2hunter2", 0o600):     "too long for the host's password level",
	}
	if runtime.GOOS != "windows" {
		rules[bound+passwordFile(t, "hunter2", 0o644)] = "warning: others can read"
	}
	for rule, want := range rules {
		if got := problemsOf(preamble + "- {" + rule + "}").Error(); !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%s: got %q, want %q and no password", rule, got, want)
		}
	}
	noLevel := strings.Replace(preamble, ", password_level: 0", "", 1)
	if got := problemsOf(noLevel + "- {" + bound + good + "}").Error(); !strings.Contains(got, "needs a password_level") {
		t.Errorf("with no level: %q", got)
	}
}

func TestSignOnAddresses(t *testing.T) {
	for keys, want := range map[string]string{"": "a:8476 b:8476", "tls: true": "a:9476 b:9476", "signon_port: 99": "a:99 b:99"} {
		h := mustParse(t, "hosts: {h: {address: [a, 'b:2323'], password_level: Auto, "+keys+"}}\nlisteners: {listen: ':0'}").Hosts["h"]
		if got := strings.Join(h.SignOnAddresses(), " "); got != want || h.PasswordLevel != LevelAuto {
			t.Errorf("%q: got %s at level %d, want %s", keys, got, h.PasswordLevel, want)
		}
	}
}
