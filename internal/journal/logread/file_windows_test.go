package logread_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/journal/logread"
)

func TestReadingHoldsUpNoRotation(t *testing.T) {
	path := filepath.Join(t.TempDir(), "proxy.log")
	if err := os.WriteFile(path, []byte(listen(0)+start(1, "A")+end(2, "A")), 0o600); err != nil {
		t.Fatal(err)
	}
	log, err := logread.OpenFiles(path)
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	rotation := os.ErrNotExist
	log.Progress = func(int) { // The file is open during this call.
		if rotation != nil {
			rotation = os.Rename(path, path+".1")
		}
	}
	sessions := 0
	for _, err := range log.Sessions() {
		if err != nil {
			t.Fatal(err)
		}
		sessions++
	}
	if rotation != nil || sessions != 1 {
		t.Errorf("got %d sessions, and from the rotation the error %v", sessions, rotation)
	}
}
