package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"
)

// usageError returns the error for a mistake on the command line.
func usageError(format string, args ...any) error {
	return cli.Exit(fmt.Sprintf(format, args...), exitUsage)
}

// asUsage turns err into a usageError if it is or wraps an E.
func asUsage[E error](err error) error {
	if _, ok := errors.AsType[E](err); ok {
		return usageError("%v", err)
	}
	return err
}

func onUsageError(_ *cli.Context, err error, _ bool) error { return usageError("%v", err) }

func noSuchCommand(c *cli.Context) error {
	if !c.Args().Present() {
		c.App.Writer = c.App.ErrWriter
		if err := cli.ShowAppHelp(c); err != nil {
			return err
		}
		return usageError("name a command")
	}
	return usageError("there is no command %q", c.Args().First())
}

// commandPath returns the program's name, and the command's if args has one.
func commandPath(app *cli.App, args []string) string {
	if len(args) > 1 && app.Command(args[1]) != nil {
		return app.Name + " " + args[1]
	}
	return app.Name
}

// flagsFirst moves a command's flags ahead of its arguments, because the flag parser stops looking for flags
// at the first argument. If a flag asks for help, flagsFirst drops the arguments, which the parser would take
// for a help topic.
func flagsFirst(app *cli.App, args []string) []string {
	if len(args) < 2 || app.Command(args[1]) == nil {
		return args
	}
	command := app.Command(args[1])
	flags, rest := slices.Clone(args[:2]), args[2:]
	var operands []string
	help := false
	for len(rest) > 0 {
		n := 1
		switch arg := rest[0]; {
		case arg == "--":
			operands = append(operands, rest[1:]...)
			n = len(rest)
		case arg == "-" || !strings.HasPrefix(arg, "-"):
			operands = append(operands, arg)
		case !takesValue(command, strings.TrimLeft(arg, "-")):
			flags = append(flags, arg)
			help = help || asksForHelp(arg)
		case len(rest) == 1:
			return append(flags, arg) // the parser says that the value is missing
		default:
			flags = append(flags, rest[:2]...)
			n = 2
		}
		rest = rest[n:]
	}
	if operands == nil || help {
		return flags
	}
	return slices.Concat(flags, []string{"--"}, operands)
}

func asksForHelp(flag string) bool {
	name, value, hasValue := strings.Cut(strings.TrimLeft(flag, "-"), "=")
	on, _ := strconv.ParseBool(value) // the parser reports a bad value
	return slices.Contains(cli.HelpFlag.Names(), name) && (on || !hasValue)
}

func takesValue(command *cli.Command, name string) bool {
	for _, f := range command.Flags {
		if doc, ok := f.(cli.DocGenerationFlag); ok && slices.Contains(f.Names(), name) {
			return doc.TakesValue()
		}
	}
	return false
}
