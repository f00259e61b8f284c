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
	"sync/atomic"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
)

const (
	upgradeRequest = "upgrade\n"
	resultTime     = 5 * time.Minute // how long the upgrade command waits for the result
)

// controlAddress is a name in Linux's abstract namespace, which needs no folder that both
// the service and its administrator can reach, and leaves no file behind.
func controlAddress(policyPath string) *net.UnixAddr {
	path, _ := filepath.Abs(policyPath) // fails only if the working folder is unknown
	if dir, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
		path = filepath.Join(dir, filepath.Base(path))
	}
	return &net.UnixAddr{Net: "unix", Name: fmt.Sprintf("@tn5250proxy-%.16x", sha256.Sum256([]byte(path)))}
}

// A controlReply answers a request for an upgrade.
type controlReply struct {
	Upgrade
	AskAgain bool // This process has stopped listening, and a new process may have the socket.
}

// RequestUpgrade asks the proxy that runs a policy file for an upgrade, and waits for the result.
func RequestUpgrade(ctx context.Context, policyPath string) (Upgrade, error) {
	if runtime.GOOS != "linux" {
		return Upgrade{}, handover.ErrUnsupported
	}
	conn, err := net.DialUnix("unix", nil, controlAddress(policyPath))
	if err != nil {
		return Upgrade{}, fmt.Errorf("no proxy that can be upgraded is running with %s; give the path that it was started with, or restart it if it is an early release", policyPath)
	}
	defer conn.Close()
	// Any account can bind an abstract name, so trust only root, this user, or an owner of the policy.
	uid, err := handover.PeerUser(conn)
	if err != nil {
		return Upgrade{}, fmt.Errorf("find who has the control socket: %w", err)
	}
	if !rootOrSelf(uid) && !belongsTo(policyPath, uid) && !belongsTo(filepath.Dir(policyPath), uid) {
		return Upgrade{}, fmt.Errorf("user %d has the control socket, but neither %s nor its folder belongs to that user; "+
			"if the proxy does run as that user, run this command as that user too, or else send the proxy SIGUSR2", uid, policyPath)
	}
	_ = conn.SetDeadline(time.Now().Add(resultTime)) // a closed socket fails the read too
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	_, _ = io.WriteString(conn, upgradeRequest) // A refusal may have come, and closed the socket, before this.
	var reply controlReply
	if err := json.NewDecoder(conn).Decode(&reply); err != nil {
		return Upgrade{}, fmt.Errorf("the proxy gave no result, so look in its log for server.upgrade: %w", err)
	}
	if reply.AskAgain {
		return RequestUpgrade(ctx, policyPath)
	}
	return reply.Upgrade, nil
}

func rootOrSelf(uid int) bool { return uid == 0 || uid == os.Getuid() }

// A control is the socket on which the daemon takes requests from the upgrade command. The methods of
// a nil control do nothing.
type control struct {
	listener *net.UnixListener
	requests sync.WaitGroup
	closed   atomic.Bool
}

// controlFailure says that the control socket could not be bound.
type controlFailure struct{ err error }

func (controlFailure) EventName() string { return "control.error" }

func (e controlFailure) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.Err(e.err)
	f.String("effect", "the upgrade command cannot reach this process; send it SIGUSR2 instead")
	return decode.Warning
}

// openControl returns nil where there can be no upgrade, or if the socket cannot be bound.
func openControl(policyPath string, inherited net.Listener, emit func(decode.Event)) *control {
	if listener, ok := inherited.(*net.UnixListener); ok {
		return &control{listener: listener}
	}
	if runtime.GOOS != "linux" || policyPath == "" {
		return nil
	}
	listener, err := net.ListenUnix("unix", controlAddress(policyPath))
	if err != nil {
		emit(controlFailure{err})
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
				c.requests.Go(func() { c.answer(conn, upgrade) })
			}
		}
	})
}

// answer serves one request. Only root and the proxy's own user may upgrade it, as only they could
// send it a signal. Anyone else is refused without waiting for the request.
func (c *control) answer(conn *net.UnixConn, upgrade func() Upgrade) {
	defer conn.Close()
	reply := controlReply{Upgrade: Upgrade{Error: "only root and the proxy's own user may upgrade it"}}
	if uid, err := handover.PeerUser(conn); err == nil && rootOrSelf(uid) {
		_ = conn.SetReadDeadline(time.Now().Add(time.Second)) // a closed socket fails the read too
		request := make([]byte, len(upgradeRequest))
		if _, err := io.ReadFull(conn, request); err != nil || string(request) != upgradeRequest {
			return
		}
		reply.Upgrade = upgrade()
		reply.AskAgain = !reply.OK && c.closed.Load()
	}
	_ = json.NewEncoder(conn).Encode(reply) // The log has the result of an upgrade too.
}

func (c *control) close() {
	if c != nil {
		c.closed.Store(true)
		c.listener.Close()
	}
}

// wait returns once the last answer has been sent.
func (c *control) wait() {
	if c != nil {
		c.requests.Wait()
	}
}
