package daemon

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
)

const (
	upgradeRequest = "upgrade\n"
	resultTime     = 5 * time.Minute // for which the command waits
)

// controlAddress is a name in Linux's abstract namespace, which needs no folder that both
// the service and its administrator can reach, and leaves no file behind.
func controlAddress(policyPath string) *net.UnixAddr {
	path, _ := filepath.Abs(policyPath) // else as it is
	if dir, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
		path = filepath.Join(dir, filepath.Base(path))
	}
	return &net.UnixAddr{Net: "unix", Name: fmt.Sprintf("@tn5250proxy-%.16x", sha256.Sum256([]byte(path)))}
}

// RequestUpgrade asks the proxy that runs a policy file for an upgrade, and waits for the result.
func RequestUpgrade(ctx context.Context, policyPath string) (result Upgrade, _ error) {
	if runtime.GOOS != "linux" {
		return result, handover.ErrUnsupported
	}
	conn, err := net.DialUnix("unix", nil, controlAddress(policyPath))
	if err != nil {
		return result, fmt.Errorf("no proxy that can be upgraded is running with %s; give the path that it was started with, or restart it if it is an early release", policyPath)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(resultTime)) // a closed socket fails the write too
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if _, err = io.WriteString(conn, upgradeRequest); err == nil {
		err = json.NewDecoder(conn).Decode(&result)
	}
	if err != nil {
		return result, fmt.Errorf("the proxy gave no result, so look in its log for server.upgrade: %w", err)
	}
	return result, nil
}

// A control is where the upgrade command finds the daemon. A nil one does nothing.
type control struct {
	listener *net.UnixListener
	requests sync.WaitGroup
}

// openControl returns nil where there can be no upgrade, or if another proxy has the same
// policy file. A signal still reaches this one.
func openControl(policyPath string, inherited net.Listener) *control {
	listener, ok := inherited.(*net.UnixListener)
	if !ok && runtime.GOOS == "linux" && policyPath != "" {
		listener, _ = net.ListenUnix("unix", controlAddress(policyPath))
	}
	if listener == nil {
		return nil
	}
	return &control{listener: listener}
}

func (c *control) serve(upgrade func() Upgrade) {
	if c == nil {
		return
	}
	c.requests.Go(func() {
		for {
			conn, err := c.listener.AcceptUnix()
			switch {
			case errors.Is(err, net.ErrClosed):
				return
			case err != nil: // such as running out of descriptors
				time.Sleep(time.Second)
			default:
				answer(conn, upgrade) // one at a time, so that the next goes to the heir
			}
		}
	})
}

// answer serves whoever could also send a signal.
func answer(conn *net.UnixConn, upgrade func() Upgrade) {
	defer conn.Close()
	_ = conn.SetReadDeadline(time.Now().Add(time.Second)) // a closed socket fails the read too
	request := make([]byte, len(upgradeRequest))
	if _, err := io.ReadFull(conn, request); err != nil || string(request) != upgradeRequest {
		return
	}
	result := Upgrade{Error: "only root and the proxy's own user may upgrade it"}
	if user, err := handover.PeerUser(conn); err == nil && (user == 0 || user == os.Getuid()) {
		result = upgrade()
	}
	_ = json.NewEncoder(conn).Encode(result) // the log has it too
}

func (c *control) close() {
	if c != nil {
		c.listener.Close()
	}
}

// wait lets the last answer go out.
func (c *control) wait() {
	if c != nil {
		c.requests.Wait()
	}
}
