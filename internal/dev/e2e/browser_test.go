package e2e

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/input"
	cdpnetwork "github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// chromium is the browser that all tests share. The first test to need it starts it, and TestMain stops it.
var chromium sharedBrowser

// unusedFeatures are parts of Chromium's own window. With them, each tab takes twice the processor time.
const unusedFeatures = "Translate,WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup," +
	"InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI,SpareRendererForSitePerProcess"

type sharedBrowser struct {
	once   sync.Once
	ctx    context.Context
	err    error
	cancel context.CancelFunc
}

// start returns the context of the running browser.
func (s *sharedBrowser) start(path string) (context.Context, error) {
	s.once.Do(func() {
		var allocator context.Context
		allocator, s.cancel = chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
			chromedp.ExecPath(path), chromedp.WindowSize(1280, 900), chromedp.DisableGPU,
			chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
			chromedp.Flag("disable-features", unusedFeatures), chromedp.Flag("no-sandbox", os.Geteuid() == 0))...)
		s.ctx, _ = chromedp.NewContext(allocator)
		started := make(chan error)
		go func() {
			// Linux kills the browser when the thread that started it ends, and some tests end their threads.
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			started <- chromedp.Do(s.ctx)
			<-allocator.Done()
		}()
		s.err = <-started
	})
	return s.ctx, s.err
}

func (s *sharedBrowser) stop() {
	if s.cancel != nil {
		s.cancel()
	}
}

// A tab is a page in headless Chromium. It shares no storage or connection with another tab.
type tab struct {
	t         *testing.T
	ctx       context.Context
	downloads string // a folder
	hurried   bool   // whether a wait makes the console refresh, and does not sit out its pauses

	mu       sync.Mutex
	messages []chromedp.ConsoleMessage // with exceptions, failed requests and CSP violations
	broken   []string                  // the URLs of requests that the test made fail
}

// openTab opens an empty tab. An exception that no script catches fails the test.
func openTab(t *testing.T) *tab {
	t.Helper()
	shared, err := chromium.start(testkit.NeedProgram(t, "chromium"))
	if err != nil {
		t.Fatal(err)
	}
	b := &tab{t: t, downloads: t.TempDir()}
	ctx, cancel := context.WithTimeout(shared, 6*testkit.Patience)
	t.Cleanup(cancel)
	b.ctx, cancel = chromedp.NewContext(ctx, chromedp.WithNewBrowserContext())
	t.Cleanup(cancel)

	messages := chromedp.Console(b.ctx)
	go func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			b.mu.Lock()
			b.messages = append(b.messages, m)
			b.mu.Unlock()
		}
	}()
	devtools(b, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	if _, err := chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{
		Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: b.downloads,
		BrowserContextID: chromedp.FromContext(b.ctx).BrowserContextID,
	}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		for _, m := range b.takeMessages() {
			if m.IsException() {
				t.Errorf("a script failed: %s", m)
			}
		}
	})
	return b
}

// openConsole opens a view of the console, such as "names" or "sessions/ID", signed in as an operator.
func openConsole(d *desk, view string) *tab {
	d.t.Helper()
	b := openTab(d.t)
	b.do(chromedp.Navigate(d.url + "/#token=" + apiBearer))
	b.hurried = true
	b.sees("#link", "Live")
	b.show(view)
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// devtools sends a command of the DevTools protocol to the tab.
func devtools[P, R any](b *tab, command cdp.Command[P, R], params P) {
	b.t.Helper()
	if _, err := chromedp.Call(b.ctx, command, params); err != nil {
		b.t.Fatal(err)
	}
}

// evaluate returns the value of a JavaScript expression, or of the promise that it gives.
func evaluate[T any](b *tab, expression string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
	if err != nil {
		b.t.Fatalf("evaluate %s: %v", expression, err)
	}
	return value
}

// run runs JavaScript in the page.
func (b *tab) run(script string) {
	b.t.Helper()
	evaluate[chromedp.Void](b, script)
}

const refreshScript = "import('./static/poll.js').then(poll => poll.refresh())"

// refresh makes the console fetch and draw its view now.
func (b *tab) refresh() {
	b.t.Helper()
	b.run(refreshScript)
}

// show goes to a view of the console, and returns when it is drawn.
func (b *tab) show(view string) {
	b.t.Helper()
	b.run(fmt.Sprintf(`location.hash === %[1]q || new Promise(done => {
		addEventListener('hashchange', () => done(), {once: true});
		location.hash = %[1]q;
	})`, "#"+view))
	b.refresh()
}

// until waits for a JavaScript condition.
func (b *tab) until(condition string) {
	b.t.Helper()
	// The console is hurried only after a while, so that it can finish what it has begun.
	hurry := fmt.Sprintf(`if (%t && ++tries %% 10 === 0) window.hurrying ??= %s.finally(() => window.hurrying = null)`, b.hurried, refreshScript)
	if !evaluate[bool](b, fmt.Sprintf(`(async () => {
		for (let tries = 0, deadline = Date.now() + %d; Date.now() < deadline;) {
			if (%s) return true;
			%s;
			await new Promise(done => setTimeout(done, 20));
		}
		return false;
	})()`, testkit.Patience/time.Millisecond, condition, hurry)) {
		b.t.Fatalf("timed out waiting for %s; the page says:\n%s", condition, b.text("body"))
	}
}

// visible is JavaScript for the elements that match a selector and can be seen.
func visible(selector string) string {
	return fmt.Sprintf("[...document.querySelectorAll(%q)].filter(e => e.checkVisibility())", selector)
}

// text returns what the visible elements that match a selector say now, a line or more for each.
func (b *tab) text(selector string) string {
	b.t.Helper()
	return strings.Join(evaluate[[]string](b, visible(selector)+".map(e => e.innerText)"), "\n")
}

// sees waits for an element to be visible and to hold each text.
func (b *tab) sees(selector string, texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.until(fmt.Sprintf("%s.some(e => e.innerText.includes(%q))", visible(selector), text))
	}
}

// seesNo waits until no visible element that matches a selector holds a text.
func (b *tab) seesNo(selector, text string) {
	b.t.Helper()
	b.until(fmt.Sprintf("!%s.some(e => e.innerText.includes(%q))", visible(selector), text))
}

// click waits for an element that is visible and not covered, and clicks its middle.
func (b *tab) click(selector string) {
	b.t.Helper()
	b.until(visible(selector) + `.some(e => {
		e.scrollIntoView({block: 'nearest', inline: 'nearest'});
		const {x, y, width, height} = e.getClientRects()[0];
		window.pointer = [x + width / 2, y + height / 2];
		return e.contains(document.elementFromPoint(...window.pointer));
	})`)
	at := evaluate[[2]float64](b, "window.pointer")
	b.do(chromedp.MouseClickXY(at[0], at[1]))
}

// press sends keys to whatever has the focus.
func (b *tab) press(keys string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
}

// fill replaces the text of a field, as pasting does.
func (b *tab) fill(selector, text string) {
	b.t.Helper()
	b.sees(selector, "")
	b.run(fmt.Sprintf("%[1]s[0].focus(); %[1]s[0].select()", visible(selector)))
	if text == "" {
		b.press(kb.Backspace)
		return
	}
	devtools(b, input.InsertText, input.InsertTextParams{Text: text})
}

// confirm waits for the console's question, which must hold each text, and answers yes.
func (b *tab) confirm(texts ...string) {
	b.t.Helper()
	b.sees("#confirm", texts...)
	b.click("#confirm-yes")
}

// resize sets the viewport, in CSS pixels. One under 700 wide is a phone's, with touch.
func (b *tab) resize(width, height int64) {
	b.t.Helper()
	if width < 700 {
		b.do(chromedp.EmulateViewport(width, height, chromedp.EmulateMobile, chromedp.EmulateTouch))
	} else {
		b.do(chromedp.EmulateViewport(width, height))
	}
}

// prefer sets the colour scheme to "light" or "dark".
func (b *tab) prefer(scheme string) {
	b.t.Helper()
	devtools(b, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
}

// screenshot writes the whole page to a PNG file, or only the viewport if a dialog is open.
func (b *tab) screenshot(path string) {
	b.t.Helper()
	capture := chromedp.FullScreenshot(100)
	if evaluate[bool](b, "document.querySelector('dialog[open]') !== null") {
		capture = chromedp.CaptureScreenshot()
	}
	png, err := chromedp.Run(b.ctx, capture)
	if err != nil {
		b.t.Fatal(err)
	}
	overwrite(b.t, path, string(png))
}

// failRequests answers with status every request whose URL matches a pattern such as
// "*/screen", until mend is called. With status 0, the connection is refused.
// Only one pattern can be in force at a time.
func (b *tab) failRequests(pattern string, status int64) (mend func()) {
	b.t.Helper()
	ctx, cancel := context.WithCancel(b.ctx)
	requests := chromedp.Events(ctx, fetch.RequestPaused)
	go func() {
		for r, err := range requests {
			if err != nil {
				return
			}
			b.mu.Lock()
			b.broken = append(b.broken, r.Request.URL)
			b.mu.Unlock()
			// These calls fail only if the page has given up the request.
			if status == 0 {
				_, _ = chromedp.Call(ctx, fetch.FailRequest, fetch.FailRequestParams{RequestID: r.RequestID, ErrorReason: cdpnetwork.ErrorReasonConnectionRefused})
			} else {
				_, _ = chromedp.Call(ctx, fetch.FulfillRequest, fetch.FulfillRequestParams{RequestID: r.RequestID, ResponseCode: status})
			}
		}
	}()
	devtools(b, fetch.Enable, fetch.EnableParams{Patterns: []*fetch.RequestPattern{{URLPattern: pattern}}})
	return func() {
		b.t.Helper()
		defer cancel()
		devtools(b, fetch.Disable, cdp.Empty{})
	}
}

// takeMessages returns what the browser's console has got since the last call,
// except its notes on the requests that the test made fail.
func (b *tab) takeMessages() (taken []chromedp.ConsoleMessage) {
	b.t.Helper()
	const mark = "the messages so far end here"
	b.run(fmt.Sprintf("console.debug(%q)", mark))
	testkit.Eventually(b.t, "the browser's messages", func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		end := slices.IndexFunc(b.messages, func(m chromedp.ConsoleMessage) bool { return m.Text == mark })
		if end < 0 {
			return false
		}
		taken = slices.DeleteFunc(slices.Clone(b.messages[:end]), func(m chromedp.ConsoleMessage) bool {
			return m.Type == chromedp.ConsoleDebug || m.Source == "network" && slices.Contains(b.broken, m.URL)
		})
		b.messages = b.messages[end+1:]
		return true
	})
	return taken
}

// wantNoComplaints fails the test for anything in the browser's console, such as a refused request.
func (b *tab) wantNoComplaints() {
	b.t.Helper()
	for _, m := range b.takeMessages() {
		b.t.Errorf("the browser says: %s", m)
	}
}
