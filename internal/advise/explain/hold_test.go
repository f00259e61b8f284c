package explain

import (
	"strings"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

func TestHoldIsExplained(t *testing.T) {
	const display, printer = "IBM-3179-2", "IBM-3812-1"
	for _, c := range []struct {
		hold     policy.Hold
		signOn   *policy.SignOn
		terminal string
		want     string
	}{
		{policy.Hold{}, nil, printer, "only displays are held"},
		{policy.Hold{By: policy.ByCert}, nil, display, "without a certificate is not held"},
		{policy.Hold{For: 90 * time.Minute}, nil, display, "held for 1h30m. If the client closes its connection properly, the session ends."},
		{policy.Hold{OnClose: true}, nil, display, "also held if the client closes"},
		{policy.Hold{By: policy.ByUser}, nil, display, "from any address"},
		{policy.Hold{For: time.Hour}, nil, display, "It must give the password.\n"},
		{policy.Hold{For: time.Hour, PasswordAfter: 5 * time.Minute}, nil, display, "the password after 5m,"},
		{policy.Hold{For: time.Hour, PasswordAfter: time.Hour}, nil, display, "the password only if two such clients"},
		{policy.Hold{For: time.Hour}, new(policy.SignOn), display, "If none was typed, and two such clients"},
	} {
		var text strings.Builder
		writeHold(&text, &policy.Rule{SignOn: c.signOn, Audit: &policy.Audit{Hold: &c.hold}}, policy.Facts{Terminal: c.terminal})
		if !strings.Contains(text.String(), c.want) {
			t.Errorf("%+v gave %q, want %q", c.hold, text.String(), c.want)
		}
	}
}
