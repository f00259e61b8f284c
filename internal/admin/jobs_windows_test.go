package admin

import (
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

func TestDownloadOfAFileThatIsHeld(t *testing.T) {
	const day, device, name = "2026-03-04", "P", "P-20260304T050607.000Z.txt"
	s := new(Server)
	s.Archive, s.SpoolDir = new(spool.Archive), t.TempDir()
	path := filepath.Join(s.SpoolDir, day, device, name)
	if err := osfile.MkdirAll(filepath.Dir(path)); err != nil {
		t.Fatal(err)
	}
	if err := osfile.WriteFile(path, []byte("HELLO")); err != nil {
		t.Fatal(err)
	}
	request := httptest.NewRequestWithContext(t.Context(), "GET", "/", nil)
	request.SetPathValue("day", day)
	request.SetPathValue("device", device)
	request.SetPathValue("file", name)

	testkit.HoldBriefly(t, path, testkit.ShareNothing)
	response := httptest.NewRecorder()
	if err := s.download(response, request); err != nil || response.Body.String() != "HELLO" {
		t.Errorf("held briefly: got %q and the error %v", response.Body, err)
	}
	testkit.Hold(t, path, testkit.ShareNothing)
	if err := s.download(httptest.NewRecorder(), request); err == nil || !strings.Contains(err.Error(), "another program") {
		t.Errorf("held for long: got the error %v, want one that tells of the other program", err)
	}
}
