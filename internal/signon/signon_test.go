package signon

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/rewrite"
)

func reply(body string) []byte {
	p := testkit.Hex("00000000 0000 e009 00000000 00000000 0004 f003" + body)
	p[3] = byte(len(p))
	return p
}

func TestReadLevel(t *testing.T) {
	for data, want := range map[string]string{
		string(reply("00000000 00000007 112e 01 00000007 1119 03")): "3 <nil>",
		string(reply("00000000")):                                   "0 <nil>",
		string(reply("00010001 00000007 1119 03")):                  "-1 it answered with return code 00010001",
		string(reply("00000000 00000007 1119 05")):                  "-1 the password level 05",
		string(reply("00000000 00000000 1119 03")):                  "-1 the reply has an item of 0 bytes",
		string(reply("00000000 000000")):                            "-1 the reply ends inside",
		string(reply("00000000 00000007 1119 03")[:24]):             "-1 the reply is cut short",
		"SSH-2.0-OpenSSH\r\n":                                       "-1 what answers is not",
	} {
		if got := fmt.Sprintln(readLevel(strings.NewReader(data))); !strings.HasPrefix(got, want) {
			t.Errorf("%x: got %q, want %q", data, got, want)
		}
	}
}

func TestAskingEndsTheServersJob(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	heard := make(chan []byte, 1)
	go func() {
		defer close(heard)
		if conn, err := l.Accept(); err == nil {
			defer conn.Close()
			_, _ = conn.Write(reply("00000000 00000007 1119 03"))
			all, _ := io.ReadAll(conn)
			heard <- all
		}
	}()
	if level, err := Dialer(new(net.Dialer).DialContext).askAt(t.Context(), l.Addr().String(), nil); level != 3 || err != nil {
		t.Fatalf("got %d, %v", level, err)
	}
	if got := <-heard; !bytes.HasSuffix(got, testkit.Hex("00000014 0000 e009 00000000 00000000 0000 7006")) {
		t.Errorf("the server got %x", got)
	}
}

func FuzzSignOnReply(f *testing.F) {
	f.Add(reply("00000000 00000008 1102 000a 00000007 1119 04"))
	f.Fuzz(func(t *testing.T, data []byte) {
		level, err := readLevel(bytes.NewReader(data))
		stated := level == 0 || bytes.Contains(data, []byte{0, 0, 0, 7, 0x11, 0x19, byte(level)})
		if err != nil && level != policy.LevelUnknown || err == nil && (level > 4 || !stated) {
			t.Errorf("level %d with error %v", level, err)
		}
	})
}

func TestLevelsOverTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var asked, events []string
		began := time.Now()
		answers := []policy.Level{-1, -1, 2, 2, -1, 4}
		l := levels{
			emit: func(e decode.Event) { events = append(events, fmt.Sprint(*e.(*Level))) },
			ask: func(context.Context, *policy.Host) (policy.Level, error) {
				level := answers[len(asked)]
				asked = append(asked, time.Since(began).String())
				if level < 0 {
					return level, errors.New("down")
				}
				return level, nil
			},
		}
		host := &policy.Host{Name: "h", Address: "h:23", PasswordLevel: policy.LevelAuto}
		l.follow(map[string]*policy.Host{"h": host})
		time.Sleep(25 * time.Minute)
		moved := *host
		moved.Address = "other:23"
		here, _ := l.of(host)
		there, _ := l.of(&moved)
		l.close()

		if here != 4 || there != policy.LevelUnknown {
			t.Errorf("the level is %d, and %d at another address", here, there)
		}
		if want := []string{"0s", "1s", "3s", "10m3s", "20m3s", "20m4s"}; !slices.Equal(asked, want) {
			t.Errorf("asked at %v, want %v", asked, want)
		}
		if want := []string{"{h -1 -1 down}", "{h 2 -1 <nil>}", "{h 2 2 down}", "{h 4 2 <nil>}"}; !slices.Equal(events, want) {
			t.Errorf("events are %v, want %v", events, want)
		}
	})
}

// The password may have been changed on the host since it was accepted.
func TestTrustFades(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k, host, stored := NewKeeper(new(lease.Table), nil), new(policy.Host), &policy.SignOn{User: "K"}
		k.SetPolicy(&policy.Policy{Rules: []*policy.Rule{{SignOn: stored}}})
		begin := func(want error) rewrite.Guard {
			t.Helper()
			g := k.Guard(host)
			if err := g.Begin(stored); !errors.Is(err, want) {
				t.Fatalf("got %v, want %v", err, want)
			}
			return g
		}
		begin(nil).End(&rewrite.Verdict{Accepted: true})
		for range 2 * maxUnanswered {
			begin(nil).End(nil)
		}
		begin(nil)
		begin(nil)
		time.Sleep(trustTime)
		begin(rewrite.ErrBusy)
	})
}
