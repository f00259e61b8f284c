package htmlview

import (
	"context"
	"fmt"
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
	s := &decode.Session{ID: "1", Device: markup + "\u202E", User: markup, Terminal: markup}
	at := screen.Position{Row: 1, Column: 2}
	p := New(markup)
	for _, e := range []decode.Event{
		&decode.SessionStart{},
		&decode.Environ{Vars: []decode.Setting{{Name: markup, Value: markup}}},
		&decode.DisplayRecord{Data: []byte("SESAME")},
		&screen.Screen{Rows: make([]string, 24), Columns: 80, Cursor: at, Spans: []screen.Span{
			{Position: at, Width: len(markup), Text: markup, Attribute: 0x29},
		}},
		&screen.Input{Key: "F3", Fields: []screen.Typed{{Position: at, Text: markup}}, Answered: true, Response: time.Second / 4, Screen: &screen.Screen{
			Rows: []string{1: markup, 23: ""}, Columns: 80, Spans: []screen.Span{
				{Position: screen.Position{Row: 2, Column: 2}, Width: len(markup), Text: markup, Attribute: 0x20, Sent: true},
			},
		}},
		&decode.SessionEnd{Outcome: decode.Closed},
	} {
		p.Observe(time.Unix(0, 0), s, e)
	}
	p.Conclude([]string{markup}, []string{markup})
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
	drawn := ` style="--start: 1; --width: 24;"><span class="regular" style="--start: 0; --width: 24;">` + text
	for _, want := range []string{
		`<span class="red reverse"` + drawn,
		`<span class="green sent"` + drawn,
		`<h2 id="name">` + text + "\uFFFD<",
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

func TestPageStatesWhatItLeavesOut(t *testing.T) {
	shown := &screen.Screen{Rows: make([]string, 24), Columns: 80, Spans: []screen.Span{{Text: strings.Repeat("x", 1000)}}}
	for want, l := range map[string]limits{
		"leaves out 17 of 20 sessions; choose some with --device, --user or, for the first of them, --client 10.0.0.3": {1 << 30, 3, 1000},
		"only the start of 20 sessions; for the rest of the first, use --client 10.0.0.0":                              {1 << 30, 20, 4},
		`--client 10.0.0.1, if need be on what editcap -A "2026-01-02 08:00:`:                                          {70_000, 20, 1000},
	} {
		p := New("")
		p.limits = l
		for n := range 20 {
			s, at := &decode.Session{ID: fmt.Sprint(n), Client: fmt.Sprintf("10.0.0.%d:4000", n)}, time.Date(2026, 1, 2, 8, 0, 0, 0, time.UTC)
			for i := range 50 {
				p.Observe(at.Add(time.Duration(i)*time.Second), s, shown)
			}
			p.Observe(at, s, &decode.SessionEnd{})
		}
		var out strings.Builder
		if _, err := p.WriteTo(&out); err != nil || out.Len() > 250_000 || len(p.open) > 0 || strings.Count(out.String(), `"event":"session.end"`) != len(p.sessions) {
			t.Errorf("%v: the page has %d bytes, or lacks an ending (%v)", l, out.Len(), err)
		}
		if !strings.Contains(strings.Join(p.Omissions(), " "), want) || !strings.Contains(html.UnescapeString(out.String()), want) {
			t.Errorf("%v: got %q, want %q there and on the page", l, p.Omissions(), want)
		}
	}
}
