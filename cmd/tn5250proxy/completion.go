package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/urfave/cli/v2"
)

func completionCommand() *cli.Command {
	return &cli.Command{
		Name:      "completion",
		Usage:     "write a completion script for bash, zsh or fish",
		UsageText: "tn5250proxy completion bash|zsh|fish",
		Action: func(c *cli.Context) error {
			shells := map[string]func([]*cli.Command) string{"bash": bashScript, "zsh": zshScript, "fish": fishScript}
			script := shells[c.Args().First()]
			if script == nil || c.NArg() != 1 {
				return usageError("name one shell: bash, zsh or fish")
			}
			_, err := io.WriteString(c.App.Writer, script(c.App.VisibleCommands()))
			return err
		},
	}
}

func bashScript(commands []*cli.Command) string {
	var names []string
	var cases strings.Builder
	for _, command := range commands {
		names = append(names, command.Name)
		flags := []string{"--help"}
		for _, o := range optionsOf(command) {
			flags = append(flags, o.names...)
		}
		fmt.Fprintf(&cases, "\t\t%s) words='%s' ;;\n", command.Name, strings.Join(flags, " "))
	}
	return fmt.Sprintf(`_tn5250proxy() {
	local word=${COMP_WORDS[COMP_CWORD]} words=
	if ((COMP_CWORD == 1)); then
		words='%s --help --version'
	elif [[ $word == -* ]]; then
		case ${COMP_WORDS[1]} in
%s		esac
	elif [[ ${COMP_WORDS[1]} == completion ]]; then
		words='bash zsh fish'
	fi
	COMPREPLY=($(compgen -W "$words" -- "$word"))
}
complete -o default -F _tn5250proxy tn5250proxy
`, strings.Join(names, " "), &cases)
}

func zshScript(commands []*cli.Command) string {
	escape := strings.NewReplacer("'", `'\''`, "[", `\[`, "]", `\]`, ":", `\:`).Replace
	var names, cases strings.Builder
	for _, command := range commands {
		fmt.Fprintf(&names, "\t\t'%s:%s'\n", command.Name, escape(command.Usage))
		fmt.Fprintf(&cases, "\t%s) _arguments '--help[show help]' \\\n", command.Name)
		for _, o := range optionsOf(command) {
			var value string
			if o.takesPath() {
				value = ":" + o.value + ":_files"
			} else if o.value != "" {
				value = ":" + escape(o.value) + ": "
			}
			for _, name := range o.names {
				fmt.Fprintf(&cases, "\t\t'*%s[%s]%s' \\\n", name, escape(o.usage), value)
			}
		}
		operands := "*:file:_files"
		if command.Name == "completion" {
			operands = ":shell:(bash zsh fish)"
		}
		fmt.Fprintf(&cases, "\t\t'%s' ;;\n", operands)
	}
	return fmt.Sprintf(`#compdef tn5250proxy
_tn5250proxy() {
	local -a subcommands=(
%s	)
	if ((CURRENT == 2)); then
		_describe command subcommands
		return
	fi
	shift words
	((CURRENT--))
	case $words[1] in
%s	esac
}
if [[ $funcstack[1] == _tn5250proxy ]]; then
	_tn5250proxy "$@"
else
	compdef _tn5250proxy tn5250proxy
fi
`, &names, &cases)
}

// fishScript does not use [cli.App.ToFishCompletion]. That script offers file names in place of the
// commands, does not offer the shells after "completion", and shows the backquotes of each flag's usage.
func fishScript(commands []*cli.Command) string {
	escape := strings.NewReplacer(`\`, `\\`, "'", `\'`).Replace
	var b strings.Builder
	for _, command := range commands {
		fmt.Fprintf(&b, "complete -c tn5250proxy -n __fish_use_subcommand -f -a %s -d '%s'\n", command.Name, escape(command.Usage))
		for _, o := range optionsOf(command) {
			fmt.Fprintf(&b, "complete -c tn5250proxy -n '__fish_seen_subcommand_from %s'", command.Name)
			for _, name := range o.names {
				if long, ok := strings.CutPrefix(name, "--"); ok {
					b.WriteString(" -l " + long)
				} else {
					b.WriteString(" -s " + name[1:])
				}
			}
			if o.takesPath() {
				b.WriteString(" -r")
			} else if o.value != "" {
				b.WriteString(" -x")
			}
			fmt.Fprintf(&b, " -d '%s'\n", escape(o.usage))
		}
	}
	return b.String() + "complete -c tn5250proxy -n '__fish_seen_subcommand_from completion' -f -a 'bash zsh fish'\n"
}
