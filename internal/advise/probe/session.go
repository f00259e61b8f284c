package probe

import (
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/screen"
)

const (
	maxReceived = 256 << 10
	maxBanner   = 120
	// settleTime is how long a screen with no input field may wait for more.
	settleTime = time.Second
)

// A session is what a display with no credentials saw of the host.
type session struct {
	options []decode.Option // that the host asked for or offered, in order
	seed    bool
	banner  []byte // sent before any negotiation
	startup *decode.Startup
	screen  *screen.Screen
	end     error // why it ended before a screen
}

func (s *session) is5250() bool { return s.screen != nil || s.startup != nil }

// run acts as a display until the first screen has come. It fails only if the host sends nothing within the
// time greeting.
func (s *session) run(conn net.Conn, greeting, timeout time.Duration) error {
	var (
		scanner  decode.Scanner
		display  display
		decoder  = decode.NewDecoder(&decode.Session{CCSID: 37}, screen.Follow(s, screen.Options{}))
		deadline = time.Now().Add(timeout)
		buf      = make([]byte, 4096)
	)
	_ = conn.SetDeadline(time.Now().Add(greeting)) // a closed socket fails the read too
	for received := 0; s.screen == nil || len(s.screen.Fields) == 0; {
		n, err := conn.Read(buf)
		received += n
		if received == 0 && (errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, io.EOF)) {
			return errSilent
		} else if received == 0 && err != nil {
			return cause(err)
		}
		var answer []byte
		for t := range scanner.Scan(buf[:n]) {
			s.note(t)
			answer = display.answer(answer, t)
		}
		now := time.Now()
		decoder.Feed(now, decode.Host, buf[:n])
		decoder.Feed(now, decode.Client, answer)
		if soon := now.Add(settleTime); s.screen != nil && soon.Before(deadline) {
			deadline = soon
		}
		_ = conn.SetDeadline(deadline)
		if err == nil && len(answer) > 0 {
			_, err = conn.Write(answer)
		}
		if err == nil && received > maxReceived {
			err = errors.New("the host sends on and on")
		}
		if err != nil {
			s.end = cause(err)
			break
		}
	}
	return nil
}

func (s *session) note(t decode.Token) {
	switch {
	case t.Type == decode.TokenData && s.options == nil:
		s.banner = append(s.banner, t.Data[:min(len(t.Data), maxBanner-len(s.banner))]...)
	case t.Type == decode.TokenNegotiation && (t.Command == decode.DO || t.Command == decode.WILL) && !slices.Contains(s.options, t.Option):
		s.options = append(s.options, t.Option)
	}
}

// Observe implements [decode.Observer].
func (s *session) Observe(_ time.Time, _ *decode.Session, e decode.Event) {
	switch e := e.(type) {
	case *decode.EnvironRequest:
		s.seed = s.seed || e.Seed != nil
	case *decode.Startup:
		s.startup = new(*e)
	case *screen.Screen:
		if len(e.Spans) > 0 || len(e.Fields) > 0 { // A host may clear the display long before it writes to it.
			s.screen = e
		}
	}
}
