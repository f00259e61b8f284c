package demo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

// A scene is one numbered part of the demo: a client that connects, and the results to expect.
type scene struct {
	title  string
	client simclient.Config
	screen string // what a display waits for
	drops  bool   // before that, it signs on, goes to that screen and is lost
	lines  []line
}

// A clientView is what a client has seen by the end of its scene.
type clientView struct {
	simclient.Seen
	screen string
}

// A line is one row of a scene's table: what the client should have, and what the host should get.
type line struct {
	aspect
	wantClient, wantHost string
}

// An aspect reads one fact, such as the device name, from both the client and the host.
type aspect struct {
	name string
	read func(clientView, simhost.Session) (client, host string)
}

const none = "-"

// scenes returns the visits in order. Each client stays connected to the end,
// and so keeps its name.
func scenes() []scene {
	return []scene{{
		title:  "A scanner that refuses NEW-ENVIRON gets a name and a library",
		client: simclient.Config{Dialect: simclient.Refuser, Terminal: "IBM-5251-11"},
		screen: "Sign On",
		lines: []line{
			{devices(), none, "WH001"},
			{variable("IBMCURLIB"), none, "WHLIB"},
			{startups(), none, "I902"},
		},
	}, {
		title:  "A PC's clear-text password goes no further than the proxy",
		client: simclient.Config{Dialect: simclient.ACSAutoSignOn, Device: "MYPC", User: user, Password: password},
		screen: "Main Menu",
		lines: []line{
			{devices(), "MYPC", "PC01"},
			{credentials(), user + ", clear text", user + ", 20-byte substitute, accepted"},
			{startups(), "I902", "I902"},
		},
	}, {
		title:  "The next name is busy on the host, and the PC never knows",
		client: simclient.Config{Dialect: simclient.ACSDisplay, Device: "MYPC"},
		screen: "Sign On",
		lines: []line{
			{devices(), "MYPC", busyDevice + " (busy), PC03"},
			{startups(), "I902", "8902, I902"},
		},
	}, {
		title:  "A printer gets a name and a message queue, and its job untouched",
		client: simclient.Config{Dialect: simclient.ACSPrinter},
		lines: []line{
			{devices(), none, "PRT01"},
			{variable("IBMMSGQNAME"), "QSYSOPR", "PRTMSGQ"},
			{startups(), "I902", "I902"},
			{jobs(), fmt.Sprintf("%d bytes, identical", len(pickList())), "1 printed"},
		},
	}, {
		title:  "A scanner drops off the network, comes back, and finds its job as it left it",
		client: simclient.Config{Dialect: simclient.TN5250, Terminal: "IBM-5251-11", Device: "SCAN7"},
		screen: "Variables",
		drops:  true,
		lines: []line{
			{devices(), "SCAN7", "WH002"},
			{afterReturn(), "the Variables screen", "one connection, " + user + " signed on"},
		},
	}}
}

// visit connects the scene's client through the proxy and lets it finish. The
// caller closes the connection, if there is one.
func (s scene) visit(ctx context.Context, addr string) (*simclient.Conn, error) {
	conn, err := simclient.Dial(ctx, addr, s.client)
	if err != nil {
		return nil, err
	}
	if s.client.Dialect.Printer() {
		return conn, conn.WaitJobs(ctx, 1)
	}
	if s.drops {
		err = errors.Join(conn.WaitScreen(ctx, "Sign On"), conn.Enter(user, password),
			conn.WaitScreen(ctx, "Main Menu"), conn.Enter("1"), conn.WaitScreen(ctx, s.screen), conn.Drop())
		if err != nil {
			return nil, err
		}
		if conn, err = simclient.Dial(ctx, addr, s.client); err != nil {
			return nil, err
		}
	}
	return conn, conn.WaitScreen(ctx, s.screen)
}

// report writes the scene's table, and returns how many of its lines are wrong.
func (s scene) report(w io.Writer, seen clientView, session simhost.Session) (wrong int) {
	row := func(name, client, host string) { fmt.Fprintf(w, "   %-15s %-24s %s\n", name, client, host) }
	row("", "AT THE CLIENT", "AT THE HOST")
	for _, l := range s.lines {
		client, host := l.read(seen, session)
		row(l.name, client, host)
		if client != l.wantClient || host != l.wantHost {
			row("  ^ should be", l.wantClient, l.wantHost)
			wrong++
		}
	}
	return wrong
}

// pickList returns the job that the host prints, long enough for two records.
func pickList() []byte {
	lines := []string{"PICK LIST 4711", "", "LINE  ITEM      BIN    QUANTITY"}
	for i := 1; i <= 30; i++ {
		lines = append(lines, fmt.Sprintf("%4d  A-%05d   %02d-%02d  %8d", i, 10000+137*i, 1+i/4, 1+i%4, 1+i*7%24))
	}
	return simhost.TextJob(lines...)
}

func list(items ...string) string {
	if s := strings.Join(items, ", "); s != "" {
		return s
	}
	return none
}

func sent(c clientView, name string) string {
	var values []string
	for _, vars := range c.Sent {
		values = append(values, vars.Text(name))
	}
	return list(values...)
}

func variable(name string) aspect {
	return aspect{name, func(c clientView, h simhost.Session) (string, string) {
		return sent(c, name), list(h.Vars.Get(name))
	}}
}

func devices() aspect {
	return aspect{"DEVNAME", func(c clientView, h simhost.Session) (string, string) {
		var names []string
		for _, name := range h.Collisions {
			names = append(names, name+" (busy)")
		}
		return sent(c, "DEVNAME"), list(append(names, h.Device)...)
	}}
}

func credentials() aspect {
	describe := func(secret string) string {
		if secret == password {
			return "clear text"
		}
		return fmt.Sprintf("%d-byte substitute", len(secret))
	}
	return aspect{"sign-on", func(c clientView, h simhost.Session) (string, string) {
		var secret []byte
		for _, vars := range c.Sent {
			secret = vars.Value("IBMSUBSPW")
		}
		verdict := "accepted"
		if h.User == "" {
			verdict = "rejected"
		}
		return list(sent(c, "USER"), describe(string(secret))),
			list(h.Vars.Get("USER"), describe(h.Vars.Get("IBMSUBSPW")), verdict)
	}}
}

func startups() aspect {
	return aspect{"startup codes", func(c clientView, h simhost.Session) (string, string) {
		var codes []string
		for _, s := range c.Startups {
			codes = append(codes, s.Code)
		}
		return list(codes...), list(h.Codes...)
	}}
}

func afterReturn() aspect {
	return aspect{"afterwards", func(c clientView, h simhost.Session) (string, string) {
		title, _, _ := strings.Cut(strings.TrimSpace(c.screen), "\n")
		if h.Closed {
			return "the " + title + " screen", "the job has ended"
		}
		return "the " + title + " screen", "one connection, " + h.User + " signed on"
	}}
}

func jobs() aspect {
	return aspect{"print job", func(c clientView, h simhost.Session) (string, string) {
		got, verdict := bytes.Join(c.Jobs, nil), "identical"
		if !bytes.Equal(got, pickList()) {
			verdict = "changed"
		}
		return fmt.Sprintf("%d bytes, %s", len(got), verdict), fmt.Sprintf("%d printed", h.Printed)
	}}
}
