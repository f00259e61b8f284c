package wholefile

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestWriteBesideOtherPrograms(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "names.csv")
	write := func(text string, meanwhile func()) error {
		return Write(t.Context(), path, func(w io.Writer) error {
			meanwhile()
			_, err := io.WriteString(w, text)
			return err
		})
	}
	want := func(text string) {
		t.Helper()
		entries, _ := os.ReadDir(dir)
		if got, err := os.ReadFile(path); string(got) != text || len(entries) != 1 {
			t.Errorf("got %q, the error %v and the files %v, want only one with %q", got, err, entries, text)
		}
	}

	scanner := testkit.Scan(t, dir, testkit.ShareWriting)
	if err := write("scanned", scanner.Sweep); err != nil {
		t.Error(err)
	}
	scanner.Stop()
	want("scanned")

	testkit.HoldBriefly(t, path, testkit.ShareNothing)
	if err := write("waited", func() {}); err != nil {
		t.Error(err)
	}
	want("waited")

	testkit.Hold(t, path, testkit.ShareReading)
	if err := write("refused", func() {}); err == nil || !strings.Contains(err.Error(), "another program has it open") {
		t.Errorf("got the error %v, want one that tells of the other program", err)
	}
	want("waited")
}
