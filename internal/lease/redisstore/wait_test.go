//go:build unix

package redisstore

import (
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
)

func TestTakeoverQuestionsShareOneLimit(t *testing.T) {
	w := wait{since: time.Now().Add(-lease.TakeoverWait)}
	if got := w.deadline().Sub(w.since); got >= time.Second {
		t.Errorf("a question at the end of a takeover may keep a session for %v", got)
	}
}

func TestOnlyOurOwnDelayEarnsARetry(t *testing.T) {
	var delays uint64
	w := (&Store{delays: func() uint64 { return delays }}).newWait()
	if w.retry(errOverdue) {
		t.Error("an idle proxy asks a silent server again")
	}
	delays++
	if w.retry(errors.New("connection refused")) {
		t.Error("a busy proxy asks again after a refusal")
	}
	if !w.retry(errOverdue) || w.retry(errOverdue) {
		t.Error("one delay does not earn exactly one retry")
	}
	retries := 1
	for delays++; retries < 10 && w.retry(errOverdue); delays++ {
		retries++
	}
	if retries != maxRetries {
		t.Errorf("a proxy that stays busy asks again %d times", retries)
	}
}

func TestCrowdShowsAsDelays(t *testing.T) {
	before := longDelays()
	var crowd sync.WaitGroup
	var over atomic.Bool
	defer crowd.Wait()
	defer over.Store(true)
	for range 100 * runtime.GOMAXPROCS(0) {
		crowd.Go(func() {
			for !over.Load() {
				for began := time.Now(); time.Since(began) < time.Millisecond; {
					continue
				}
				runtime.Gosched()
			}
		})
	}
	testkit.Eventually(t, "a long delay", func() bool { return longDelays() > before })
}

// The server is paused until the proxy has found an answer overdue, as one seems to be
// to a proxy that is behind.
func TestBusyProxyAsksAgain(t *testing.T) {
	t.Parallel()
	server := testkit.StartRedis(t)
	s := share(t, redisAt(server, "p"), stickyFive)
	s.redis.stop()
	s.redis.background.Wait()
	var looks uint64
	s.redis.delays = func() uint64 {
		looks++
		if looks == 2 {
			server.Signal(syscall.SIGCONT)
		}
		return looks
	}
	server.Signal(syscall.SIGSTOP)
	s.Gets(1, "A1") // on its own it would start from A5
	s.Lists("A1 in use S1 address 10.0.0.1")
	if s.log.String() != "" {
		t.Errorf("there was an outage: %s", &s.log)
	}
}
