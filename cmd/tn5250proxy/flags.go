package main

import (
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// ccsidFlag reads --ccsid in decimal, since 037 is how people write 37.
func ccsidFlag(c *cli.Context) (int, error) {
	if !c.IsSet("ccsid") {
		return 0, nil
	}
	ccsid, err := strconv.Atoi(c.String("ccsid"))
	if err != nil {
		return 0, usageError("--ccsid takes a number, such as 37 or 1141, not %q", c.String("ccsid"))
	}
	if _, err := ebcdic.Lookup(ccsid); err != nil {
		return 0, usageError("%v", err)
	}
	return ccsid, nil
}

// matchesFlag reports whether text equals a flag's value, in any letter case. An empty value matches any text.
func matchesFlag(text, value string) bool { return value == "" || strings.EqualFold(text, value) }

// listFlag returns a flag's values, which may be repeated or joined by commas.
func listFlag(c *cli.Context, name string) []string {
	var values []string
	for _, list := range c.StringSlice(name) {
		for value := range strings.SplitSeq(list, ",") {
			values = append(values, strings.TrimSpace(value))
		}
	}
	return values
}
