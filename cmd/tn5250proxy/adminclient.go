package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/adminclient"
)

// adminFlags returns the flags of a command that calls a running proxy.
func adminFlags(more ...cli.Flag) []cli.Flag {
	return append([]cli.Flag{
		&cli.StringFlag{Name: "config", Usage: "take the address, token and certificate from the policy in `FILE`", TakesFile: true},
		&cli.StringFlag{Name: "url", Usage: "call the proxy at `URL`, such as http://127.0.0.1:9250"},
		&cli.StringFlag{Name: "token-file", Usage: "read the token from `FILE`", TakesFile: true},
		&cli.StringFlag{Name: "ca", Usage: "trust the certificate or authority in `FILE`", TakesFile: true},
		&cli.BoolFlag{Name: "json", Usage: "print JSON", DisableDefaultText: true},
	}, more...)
}

func adminClient(c *cli.Context) (*adminclient.Client, error) {
	a := adminclient.Access{Config: c.String("config"), URL: c.String("url"), TokenFile: c.String("token-file"), CAFile: c.String("ca")}
	if a.Config == "" && (a.URL == "" || a.TokenFile == "") {
		return nil, usageError("%s needs --config FILE, or both --url and --token-file", c.Command.Name)
	}
	return adminclient.New(a)
}

// answer prints value if --json asks for it, and otherwise text.
func answer[T any](c *cli.Context, value T, text string) error {
	if c.Bool("json") {
		data, err := json.Marshal(value)
		if err != nil {
			return err
		}
		text = adminclient.Inert(string(data)) + "\n"
	}
	_, err := io.WriteString(c.App.Writer, text)
	return err
}

// columns returns rows aligned under a header. If there are no rows, it returns the sentence none.
func columns(header []string, rows [][]string, none string) string {
	if len(rows) == 0 {
		return none + "\n"
	}
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, strings.Join(header, "\t"))
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = adminclient.Inert(cmp.Or(cell, "-"))
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	_ = w.Flush() // b cannot fail
	return b.String()
}

// age returns the time since t in its two largest units.
func age(now, t time.Time) string {
	const minute, hour, day = 60, 60 * 60, 24 * 60 * 60
	s := int64(max(0, now.Sub(t)) / time.Second)
	switch {
	case t.IsZero():
		return ""
	case s < minute:
		return fmt.Sprintf("%ds", s)
	case s < hour:
		return fmt.Sprintf("%dm%02ds", s/minute, s%minute)
	case s < day:
		return fmt.Sprintf("%dh%02dm", s/hour, s%hour/minute)
	default:
		return fmt.Sprintf("%dd%02dh", s/day, s%day/hour)
	}
}

func hostFlag() cli.Flag {
	return &cli.StringFlag{Name: "host", Usage: "look only at `HOST`, as the policy names it"}
}
