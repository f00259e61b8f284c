//go:build unix

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestAPIDownloadsStayInTheSpool(t *testing.T) {
	t.Parallel()
	outside := t.TempDir()
	dir := filepath.Join(outside, "spool")
	d := openDesk(t, config(listen(t).addr, fmt.Sprintf("spool: {dir: %q}", dir)), "")
	folder := filepath.Join(dir, "2026-01-02", "P")
	for _, err := range []error{
		os.MkdirAll(folder, 0o700),
		os.Symlink("../../../P-out.txt", filepath.Join(folder, "P-link.txt")),
		os.Symlink("../..", filepath.Join(dir, "2026-01-02", "Q")),
		syscall.Mkfifo(filepath.Join(folder, "P-pipe.txt"), 0o600),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, path := range []string{outside + "/P-out.txt", outside + "/Q-out.txt", folder + "/P-in.txt", folder + "/P-in.html"} {
		writeFile(t, path, "<html><script></script>")
	}
	if a := d.expect(200, "GET /api/jobs/2026-01-02/P/P-in.txt"); a.header.Get("Content-Type") != "text/plain; charset=utf-8" {
		t.Errorf("got %v", a.header)
	}
	for _, path := range []string{
		"2026-01-02/P/P-link.txt", "2026-01-02/Q/Q-out.txt", "2026-01-02/P/P-pipe.txt", "2026-01-02/P/P-in.html",
		"2026-01-02/P/P-%2F..%2F..%2F..%2F..%2FP-out.txt", "%2E%2E/P/P-out.txt", "2026-01-02/..%2F../Q-out.txt",
	} {
		d.expect(404, "GET /api/jobs/"+path)
	}
}
