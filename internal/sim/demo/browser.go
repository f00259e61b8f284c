package demo

import (
	"os"
	"os/exec"
	"runtime"
)

// OpenBrowser shows url in the default browser, if there is a desktop to show it
// on. It does not wait, and says nothing of a failure: the URL is also printed.
func OpenBrowser(url string) {
	opener := browserOpener(runtime.GOOS, os.Getenv)
	if opener == nil {
		return
	}
	cmd := exec.Command(opener[0], append(opener[1:], url)...)
	if cmd.Start() == nil {
		go func() { _ = cmd.Wait() }()
	}
}

// browserOpener returns the command that opens a URL, or nil without a desktop.
func browserOpener(goos string, getenv func(string) string) []string {
	switch {
	case getenv("SSH_CONNECTION") != "":
		return nil
	case goos == "windows":
		return []string{"rundll32", "url.dll,FileProtocolHandler"}
	case goos == "darwin":
		return []string{"open"}
	case getenv("DISPLAY") != "" || getenv("WAYLAND_DISPLAY") != "":
		return []string{"xdg-open"}
	default:
		return nil
	}
}
