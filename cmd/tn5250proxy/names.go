package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/adminclient"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
)

func namesCommand() *cli.Command {
	return &cli.Command{
		Name:      "names",
		Usage:     "list the device names that a running proxy holds, release one, or export or import them",
		UsageText: "tn5250proxy names --config FILE [--json] [--host HOST] [WORD... | --release NAME | --export FILE | --import FILE [--replace]]",
		Description: "It lists the names that are in use, on loan, remembered or resting; with words, those that have them all.\n" +
			"An import checks the whole file before it changes anything, and never takes a name from a live session.",
		Flags: adminFlags(
			&cli.StringFlag{Name: "release", Usage: "make the remembered or resting `NAME` fresh"},
			&cli.StringFlag{Name: "export", Usage: "write the names that have an owner to `FILE` as CSV; - is standard output", TakesFile: true},
			&cli.StringFlag{Name: "import", Usage: "give names the owners that `FILE` lists; - is standard input", TakesFile: true},
			&cli.BoolFlag{Name: "replace", Usage: "let an import change a name that has another owner", DisableDefaultText: true},
			hostFlag(),
		),
		Action: names,
	}
}

func names(c *cli.Context) error {
	exports, imports := c.IsSet("export"), c.IsSet("import")
	switch {
	case c.Bool("replace") && !imports:
		return usageError("--replace goes with --import")
	case !exports && !imports:
		return listOrRelease(c)
	case exports && imports, c.IsSet("release"), c.NArg() > 0, c.String("export")+c.String("import") == "":
		return usageError("--export or --import takes one file, and no words or --release")
	}
	client, err := adminClient(c)
	if err != nil {
		return err
	}
	if exports {
		return exportNames(c, client)
	}
	return importNames(c, client)
}

func listOrRelease(c *cli.Context) error {
	search := strings.Join(c.Args().Slice(), " ")
	release := strings.TrimSpace(c.String("release"))
	if c.IsSet("release") && (release == "" || search != "") {
		return usageError("--release takes one device name")
	}
	client, err := adminClient(c)
	if err != nil {
		return err
	}
	list, err := client.Names(c.Context, search+release)
	if err != nil {
		return err
	}
	host := c.String("host")
	list.Names = slices.DeleteFunc(list.Names, func(n api.Name) bool {
		return !matchesFlag(n.Host, host) || !matchesFlag(n.Name, release)
	})
	list.Matched = len(list.Names)

	switch {
	case release == "":
		return answer(c, list, nameTable(list, time.Now()))
	case list.Matched == 0 && host != "":
		return fmt.Errorf("%q is neither remembered nor resting on a host named %q", release, host)
	case list.Matched == 0:
		return fmt.Errorf("%q is neither remembered nor resting", release)
	case list.Matched > 1:
		return fmt.Errorf("several hosts have that name; choose one with --host\n%s", strings.TrimSpace(nameTable(list, time.Now())))
	}
	return releaseName(c, client, list.Names[0])
}

func releaseName(c *cli.Context, client *adminclient.Client, n api.Name) error {
	if err := client.Release(c.Context, n.Host, n.Name); err != nil {
		if n.Session != "" {
			return fmt.Errorf("session %s holds the name: %w", adminclient.Inert(n.Session), err)
		}
		return err
	}
	what := adminclient.Inert(n.Name + " on " + n.Host)
	return answer(c, map[string]string{"released": n.Name, "host": n.Host}, "Released "+what+".\n")
}

func nameState(n api.Name) string {
	switch {
	case !n.OnLoan:
		return n.State
	case n.Borrower == "":
		return "on loan"
	}
	return "on loan to " + n.Borrower
}

func nameHolder(n api.Name) string {
	if n.Elsewhere {
		return strings.TrimSpace(n.Address + " on another proxy")
	}
	return n.Address
}

func nameTable(list api.Names, now time.Time) string {
	rows := make([][]string, len(list.Names))
	for i, n := range list.Names {
		rows[i] = []string{n.Name, n.Host, nameState(n), age(now, n.Since), n.Session, n.Owner, nameHolder(n)}
	}
	none := "No names are in use, remembered or resting."
	if list.Total > 0 {
		none = fmt.Sprintf("No name matches, of %d in use, remembered or resting.", list.Total)
	}
	return columns([]string{"NAME", "HOST", "STATE", "FOR", "SESSION", "OWNER", "HOLDER"}, rows, none)
}
