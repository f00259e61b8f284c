package redisstore

import (
	"context"
	"crypto/rand"
	"crypto/x509"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// These are the scripts. Each runs with preludeLua in front of it.
var (
	//go:embed lua/prelude.lua
	preludeLua string
	//go:embed lua/join.lua
	joinLua string
	//go:embed lua/take.lua
	takeLua string
	//go:embed lua/update.lua
	updateLua string
	//go:embed lua/release.lua
	releaseLua string
	//go:embed lua/remember.lua
	rememberLua string
	//go:embed lua/survey.lua
	surveyLua string
	//go:embed lua/tick.lua
	tickLua string
)

var errFormat = errors.New("this version reads only format 1, and has changed nothing; upgrade tn5250proxy, or give it another prefix")

// A nameID is a device name, a space and the name of its host.
type nameID string

func newNameID(name, host string) nameID { return nameID(name + " " + host) }

func (id nameID) split() (name, host string) {
	name, host, _ = strings.Cut(string(id), " ")
	return name, host
}

// An entry is what the server keeps about a name. It has only the fields that the Go code reads.
type entry struct {
	ID       nameID          `json:"id"`
	State    lease.State     `json:"state"`
	Session  string          `json:"session"`
	Owner    string          `json:"owner"`
	Since    int64           `json:"since"` // Unix milliseconds
	Previous *previousHolder `json:"ousted"`
	Loan     *loan           `json:"loan"`
	Proxy    string          `json:"proxy"`
	Origin   origin          `json:"origin"`
}

// An origin is the address of a session's client. Like a loan, it is valid only while that session has the
// name.
type origin struct {
	Session string `json:"session"`
	Address string `json:"address"`
}

// A loan names the client that has borrowed a name. It is valid only while its session has the name, because
// earlier releases do not remove it from the entry.
type loan struct {
	Session  string `json:"session"`
	Borrower string `json:"borrower"`
}

// lease returns the entry as the given proxy sees it.
func (e entry) lease(proxy string) lease.Lease {
	name, host := e.ID.split()
	l := lease.Lease{Host: host, Name: name, State: e.State, Session: e.Session, Owner: e.Owner, Since: time.UnixMilli(e.Since)}
	if e.State != lease.InUse {
		return l
	}
	l.Elsewhere = e.Proxy != proxy
	if e.Loan != nil && e.Loan.Session == e.Session {
		l.OnLoan, l.Borrower = true, e.Loan.Borrower
	}
	if e.Origin.Session == e.Session {
		l.Address = e.Origin.Address
	}
	return l
}

// A server is one proxy's connection to the Redis server, with the scripts that it runs there.
type server struct {
	settings *policy.Redis
	proxy    string // the id of this proxy in the store
	client   *redis.Client
	epoch    atomic.Pointer[string] // as of the last join; nil before it

	joinScript, take, update, release, remember, survey, tick *redis.Script
}

func newServer(settings *policy.Redis, proxy string) *server {
	logging.Disable() // or the library writes to standard error, amid the log
	return &server{
		settings:   settings,
		proxy:      proxy,
		client:     newClient(settings),
		joinScript: redis.NewScript(preludeLua + joinLua),
		take:       redis.NewScript(preludeLua + takeLua),
		update:     redis.NewScript(preludeLua + updateLua),
		release:    redis.NewScript(preludeLua + releaseLua),
		remember:   redis.NewScript(preludeLua + rememberLua),
		survey:     redis.NewScript(preludeLua + surveyLua),
		tick:       redis.NewScript(preludeLua + tickLua),
	}
}

// newClient returns a client that never retries. A take must not run twice, and the store handles failures
// itself.
func newClient(s *policy.Redis) *redis.Client {
	// Firewalls and cloud load balancers drop an idle connection without telling either end, so none is kept
	// idle for long.
	const connections, idleTime = 8, 20 * time.Second
	dial := (&net.Dialer{}).DialContext
	if s.TLS != nil {
		if s.TLS.RootCAs == nil {
			// The first call is slow. It is made here so that its time does not count against the server.
			_, _ = x509.SystemCertPool()
		}
		dial = func(ctx context.Context, _, address string) (net.Conn, error) {
			conn, socket, err := sitetls.Dial(ctx, new(net.Dialer).DialContext, s.TLS, address)
			if err != nil {
				return nil, err
			}
			return checkedConn{conn, socket.(syscall.Conn)}, nil
		}
	}
	if len(s.Sentinels) > 0 {
		return redis.NewFailoverClient(&redis.FailoverOptions{
			MasterName: s.Address, SentinelAddrs: slices.Clone(s.Sentinels), SentinelPassword: s.SentinelPassword.Reveal(),
			DB: s.Database, Username: s.User, Password: s.Password.Reveal(),
			Dialer: dial, DialTimeout: answerTimeout, ReadTimeout: answerTimeout, ContextTimeoutEnabled: true,
			MaxRetries: -1, DialerRetries: 1, PoolSize: connections, ConnMaxIdleTime: idleTime, Protocol: 2, DisableIdentity: true,
		})
	}
	return redis.NewClient(&redis.Options{
		Addr: s.Address,
		DB:   s.Database, Username: s.User, Password: s.Password.Reveal(),
		Dialer: dial, DialTimeout: answerTimeout, ReadTimeout: answerTimeout, ContextTimeoutEnabled: true,
		MaxRetries: -1, DialerRetries: 1, PoolSize: connections, ConnMaxIdleTime: idleTime, Protocol: 2, DisableIdentity: true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	})
}

// A checkedConn gives the Redis library the socket under a TLS connection. The library needs the socket to
// check whether the server has closed an idle connection before it uses that connection.
type checkedConn struct {
	net.Conn
	socket syscall.Conn
}

func (c checkedConn) SyscallConn() (syscall.RawConn, error) { return c.socket.SyscallConn() }

func (s *server) key(name string) string { return s.settings.Prefix + ":" + name }

// runScript calls a script with args as JSON, and returns its reply through read.
func runScript[Args, Reply any](ctx context.Context, s *server, script *redis.Script, args Args, read func(*redis.Cmd) (Reply, error)) (reply Reply, _ error) {
	caller := struct {
		Prefix        string  `json:"prefix"`
		Proxy         string  `json:"proxy"`
		Epoch         *string `json:"epoch,omitempty"`
		LeaseTime     int64   `json:"leaseTime"`
		RestTime      int64   `json:"restTime"`
		MaxRemembered int     `json:"maxRemembered"`
	}{s.settings.Prefix, s.proxy, s.epoch.Load(), s.settings.LeaseTime.Milliseconds(), lease.RestTime.Milliseconds(), lease.MaxRemembered}
	if script == s.joinScript {
		caller.Epoch = nil
	} else if caller.Epoch == nil {
		return reply, errors.New("it has not been reached yet")
	}
	callerJSON, callerErr := json.Marshal(caller)
	argsJSON, argsErr := json.Marshal(args)
	if err := errors.Join(callerErr, argsErr); err != nil {
		return reply, err
	}
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	reply, err := read(script.Run(ctx, s.client, []string{s.key("meta")}, callerJSON, argsJSON))
	return reply, s.explain(err)
}

// join checks the store's format, and notes its epoch.
func (s *server) join(ctx context.Context) error {
	epoch, err := runScript(ctx, s, s.joinScript, rand.Text(), (*redis.Cmd).Text)
	if err == nil {
		s.epoch.Store(&epoch)
	}
	return err
}

// listen delivers the notices for this proxy until ctx is done. If a notice is lost, the server repeats it at
// the next renewal.
func (s *server) listen(ctx context.Context, deliver func(notice string)) {
	subscription := s.client.Subscribe(ctx, s.key("proxy:"+s.proxy))
	defer subscription.Close()
	for messages := subscription.Channel(); ; {
		select {
		case <-ctx.Done():
			return
		case m, ok := <-messages:
			if !ok {
				return
			}
			deliver(m.Payload)
		}
	}
}

// explain puts the library's error, if any, in words that are fit for the log.
func (s *server) explain(err error) error {
	if err == nil {
		return nil
	}
	// If the server does not know a command, its error quotes the arguments. For AUTH, those include the
	// password.
	text, _, _ := strings.Cut(err.Error(), ", with args beginning with")
	switch code, rest, _ := strings.Cut(text, " "); {
	case code == "FORMAT":
		return fmt.Errorf("its data is in format %.10q; %w", rest, errFormat)
	case code == "EMPTIED":
		return errors.New("it has lost its data")
	case errors.Is(err, sitetls.ErrNotTLS):
		return errors.New("it does not speak TLS; write redis://, or use its TLS port")
	case errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded):
		return errOverdue
	}
	return errors.New(text)
}

func (s *server) named(err error) error {
	return fmt.Errorf("leases in Redis at %s: %w", s.settings.Address, err)
}
