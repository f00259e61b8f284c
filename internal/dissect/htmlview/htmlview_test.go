package htmlview

import (
	"context"
	"html"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

const markup = `</script><img src=x><!--`

// hostilePage has markup wherever a peer or a file name can put text.
func hostilePage(t *testing.T) string {
	t.Helper()
	s := &decode.Session{ID: "1", Device: markup, User: markup, Terminal: markup}
	at := screen.Position{Row: 1, Column: 2}
	p := New(markup)
	for _, e := range []decode.Event{
		&decode.SessionStart{},
		&decode.Environ{Vars: []decode.Setting{{Name: markup, Value: markup}}},
		&decode.DisplayRecord{Data: []byte("SESAME")},
		&screen.Screen{Rows: make([]string, 24), Columns: 80, Cursor: at, Spans: []screen.Span{
			{Position: at, Width: len(markup), Text: markup, Attribute: 0x29},
		}},
		&screen.Input{Key: "F3", Fields: []screen.Typed{{Position: at, Text: markup}}, Answered: true, Response: time.Second / 4},
		&decode.SessionEnd{Outcome: decode.Closed},
	} {
		p.Observe(time.Unix(0, 0), s, e)
	}
	var out strings.Builder
	if n, err := p.WriteTo(&out); err != nil || n != int64(out.Len()) {
		t.Fatalf("wrote %d of %d bytes: %v", n, out.Len(), err)
	}
	return out.String()
}

func TestPageIsSealed(t *testing.T) {
	page := hostilePage(t)
	for _, text := range []string{"<img", "<!--", "SESAME", "http:", "https:", "unsafe-"} {
		if strings.Contains(page, text) {
			t.Errorf("the page contains %q", text)
		}
	}
	policy := html.UnescapeString(regexp.MustCompile(`Policy" content="(.*)"`).FindStringSubmatch(page)[1])
	for _, tag := range []string{"style", "script"} {
		body := regexp.MustCompile(`(?s)<` + tag + `>(.*?)</` + tag + `>`).FindStringSubmatch(page)[1]
		if !strings.HasPrefix(policy, "default-src 'none'") || !strings.Contains(policy, tag+"-src "+hashSource(body)) {
			t.Errorf("the policy does not allow just the page's %s: %s", tag, policy)
		}
	}
}

func TestBrowserShowsMarkupAsText(t *testing.T) {
	chromium, dir := testkit.NeedProgram(t, "chromium"), t.TempDir()
	file := filepath.Join(dir, "page.html")
	if err := os.WriteFile(file, []byte(hostilePage(t)), 0o600); err != nil {
		t.Fatal(err)
	}
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--user-data-dir=" + dir, "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*testkit.Patience)
	defer cancel()
	out, err := exec.CommandContext(ctx, chromium, append(args, "file://"+file+"#1/4")...).Output()
	if err != nil {
		t.Fatal(err)
	}
	dom, text := string(out), html.EscapeString(markup)
	for _, want := range []string{
		`<span class="red reverse" style="width: 24ch;">` + text,
		`<span class="typed" style="top: 0em; left: 1ch;">` + text,
		">F3 · answered in 250 ms<", ">Step 2 of 2<",
	} {
		if !strings.Contains(dom, want) {
			t.Errorf("the browser does not show %s", want)
		}
	}
	if strings.Contains(dom, "<img") {
		t.Error("captured text became an element")
	}
}
