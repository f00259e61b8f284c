package e2e

import (
	"encoding/base64"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// typePassword returns a session that has signed on with the planted password.
func typePassword(t *testing.T, h *rawHost, p *proxy) link {
	l := h.connect(t, p.addr)
	l.negotiate(display, sendAll, is())
	l.show(displayRecord(decode.OpPutGet, signOnForm))
	l.key(displayRecord(decode.OpPutGet, "0502F1 110502", "ANNA", plantedASCII))
	l.show(displayRecord(decode.OpPutGet, orderForm))
	return l
}

func (l link) showPassword() {
	l.show(displayRecord(decode.OpPutGet, "0440 04110008 110302", "HELP "+plantedASCII))
}

// capturesIn returns the content of every capture in a folder.
func capturesIn(t *testing.T, dir string) (all []string) {
	files, _ := filepath.Glob(filepath.Join(dir, "*.pcapng"))
	for _, file := range files {
		all = append(all, captured(t, file))
	}
	return all
}

func TestPasswordStaysMaskedThroughUpgrades(t *testing.T) {
	t.Parallel()
	h, dir := listen(t), t.TempDir()
	p := startInstalled(t, config(h.addr, fmt.Sprintf("rules: [{capture: true}]\ncapture: {dir: %q}", dir)))
	l := typePassword(t, h, p)
	for range 2 {
		old := p.process().Pid
		p.upgrade()
		awaitExit(t, old)
		l.showPassword()
	}
	p.stop(syscall.SIGTERM)
	all := strings.Join(capturesIn(t, dir), "")
	const help, screensOnBothLegs = "\xc8\xc5\xd3\xd7", 4
	if strings.Count(all, help) != screensOnBothLegs || strings.Contains(all, plantedEBCDIC) {
		t.Errorf("the captures have the screen %d times, and the password %d times", strings.Count(all, help), strings.Count(all, plantedEBCDIC))
	}
}

func captureEndsIfTheOldProcessSaysNothingOfSecrets(t *testing.T, release string) {
	h, dir := listen(t), t.TempDir()
	p := startInstalledFrom(t, release, config(h.addr, fmt.Sprintf("rules: [{capture: true}]\ncapture: {dir: %q}", dir)))
	l, old := typePassword(t, h, p), p.process().Pid
	p.install(binary)
	p.signal(syscall.SIGUSR2)
	p.wait("server.upgrade", 1).want(t, "ok", "true")
	awaitExit(t, old)
	l.showPassword()
	p.wait("capture.end", 2)
	wantText(t, p.log(), "the old process did not say what to mask")
	p.stop(syscall.SIGTERM)
	if all := capturesIn(t, dir); len(all) != 1 || strings.Contains(all[0], plantedEBCDIC) {
		t.Errorf("want only the old process's capture, without the password; got %q", all)
	}
}

// withBase64Decoded appends to JSON what its strings hold, if they are in base 64.
func withBase64Decoded(text string) string {
	for _, m := range regexp.MustCompile(`"([\w+/]+=*)"`).FindAllStringSubmatch(text, -1) {
		decoded, _ := base64.StdEncoding.DecodeString(m[1])
		text += string(decoded)
	}
	return text
}

func TestPasswordCrossesTheHandOverOnlyForWatch(t *testing.T) {
	t.Parallel()
	for rule, crosses := range map[string]bool{
		"audit: true": false, "audit: true, capture: true": false, "max_failures: 3, hold: 1h": false,
		"watch: true": true, // the console must go on hiding it, and this shows that the test can see it
	} {
		h, recording := listen(t), filepath.Join(t.TempDir(), "hand-over.jsonl")
		p := startInstalled(t, config(h.addr, "rules: [{"+rule+"}]"))
		typePassword(t, h, p)
		p.wait("user.signon", 1)
		p.failUpgrade(fakeNewProcess(t, recording), "exit status 3").want(t, "sessions", "1")
		sent := withBase64Decoded(contentOf(t, recording))
		if got := strings.Contains(sent, plantedEBCDIC) || strings.Contains(sent, plantedASCII); got != crosses {
			t.Errorf("under %s, the password crosses: %v", rule, got)
		}
	}
}
