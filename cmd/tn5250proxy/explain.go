package main

import (
	"encoding/json"
	"errors"
	"io"
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/tn5250proxy/tn5250proxy/internal/advise/explain"
	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func explainCommand() *cli.Command {
	var extra varFlag
	flags := []cli.Flag{policyFileFlag()}
	for _, fact := range policy.NamedFacts() {
		if fact.Boolean {
			flags = append(flags, &cli.BoolFlag{Name: fact.Name, Usage: fact.Usage, DisableDefaultText: true})
		} else {
			flags = append(flags, &cli.StringFlag{Name: fact.Name, Usage: fact.Usage})
		}
	}
	return &cli.Command{
		Name:      "explain",
		Usage:     "show which rule a client would match, and what the host would get",
		UsageText: "tn5250proxy explain --config FILE --client IP [--terminal T] [--user U] [--device D] [--at TIME]",
		Flags: append(flags,
			&cli.GenericFlag{Name: "var", Value: &extra, Usage: "another variable that it sends, as `NAME=VALUE`; may be repeated"},
			&cli.BoolFlag{Name: "json", Usage: "write the answer as JSON"},
			noSecretsFlag(),
		),
		Action: func(c *cli.Context) error { return runExplain(c, extra) },
	}
}

func runExplain(c *cli.Context, vars []string) error {
	question := forecast.Question{Facts: map[string]string{}, Vars: vars}
	for _, fact := range policy.NamedFacts() {
		if !fact.Boolean {
			question.Facts[fact.Name] = c.String(fact.Name)
		} else if c.IsSet(fact.Name) {
			question.Facts[fact.Name] = strconv.FormatBool(c.Bool(fact.Name))
		}
	}
	if !c.IsSet("client") {
		return errNoClient()
	}
	p, err := checkedPolicy(c)
	if err != nil {
		return err
	}
	client, err := question.Client(p)
	if bad, ok := errors.AsType[*forecast.QuestionError](err); ok {
		switch bad.Part {
		case "client":
			return errNoClient()
		case "var":
			return usageError("--var takes NAME=VALUE")
		}
		return usageError("%v", err)
	}
	outcome := (&forecast.Site{Policy: p}).Connect("", client)
	if c.Bool("json") {
		out := json.NewEncoder(c.App.Writer)
		out.SetIndent("", "  ")
		return out.Encode(explain.NewResult(p, client, outcome))
	}
	_, err = io.WriteString(c.App.Writer, explain.Answer(p, client, outcome))
	return err
}

func errNoClient() error {
	return usageError("explain needs --client with an IP address, such as 10.20.0.9")
}

// A varFlag collects each --var whole; a slice flag would split it at commas.
type varFlag []string

func (f *varFlag) String() string { return "" }

func (f *varFlag) Set(s string) error {
	*f = append(*f, s)
	return nil
}
