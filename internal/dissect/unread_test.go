package dissect

import (
	"errors"
	"io"
	"os"
	"runtime"
	"strings"
	"testing"
)

func TestUnreadFilesAreExplained(t *testing.T) {
	const record = "1 S 2 09:00:01.5 020000000001 020000000002 ETHV2 Type: 0806\nData . . : "
	command := `editcap -F pcapng './-a b.cap' './-a b.cap.pcapng'`
	if runtime.GOOS == "windows" {
		command = strings.ReplaceAll(command, `'`, `"`)
	}
	t.Chdir(t.TempDir())
	for _, tt := range []struct{ name, content, want string }{
		{"-a b.cap", "snoop\x00\x00\x00", command + "\n"},
		{
			"trace.txt", "COMMUNICATIONS TRACE\nStart date/Time : 03/04/26\n" + record + "000\n" + record + "0000\n",
			"trace.txt: the capture is damaged at line 4: the data has an odd number of hex digits; left out 1 damaged record, and the rest was read\n",
		},
	} {
		var stderr strings.Builder
		p, err := New(Options{Stdout: io.Discard, Stderr: &stderr})
		if err := errors.Join(err, os.WriteFile(tt.name, []byte(tt.content), 0o600)); err != nil {
			t.Fatal(err)
		}
		if err := p.ReadFiles([]string{tt.name}); !errors.Is(err, ErrUnread) || !strings.Contains(stderr.String(), tt.want) {
			t.Errorf("%s: got %v with %q, want %q", tt.name, err, &stderr, tt.want)
		}
	}
}
