package policy

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/problem"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
)

// A Command is the value of on_job: a program to run for each print job. Its text is never given to a shell.
type Command struct {
	Program string   // a path, or a name to look for in PATH; empty after on_job: false
	Args    []string // as the file has them, with their placeholders
	Dir     string   // the policy file's folder, in which the program runs

	at place
}

var (
	// A word in double braces is not a placeholder: {{pdf}} stands for the text {pdf}.
	commandPlaceholder = regexp.MustCompile(`\{\{\w+\}\}|\{[A-Za-z]\w*\}`)
	shellName          = regexp.MustCompile(`^(ba|da|k|z)?sh$`)
	shellScriptFlag    = regexp.MustCompile(`^-[a-z]*c$`)
)

func filePlaceholders() []string { return []string{"{pdf}", "{txt}", "{prn}", "{scs}", "{json}"} }

func isEscaped(placeholder string) bool { return strings.HasPrefix(placeholder, "{{") }

func placeholdersIn(arg string) []string {
	return slices.DeleteFunc(commandPlaceholder.FindAllString(arg, -1), isEscaped)
}

// Runs reports whether c, which may be nil, names a program.
func (c *Command) Runs() bool { return c != nil && c.Program != "" }

// Files returns the extensions of the job's files that the arguments name, such as "pdf".
func (c *Command) Files() (exts []string) {
	used := placeholdersIn(strings.Join(c.Args, " "))
	for _, placeholder := range filePlaceholders() {
		if slices.Contains(used, placeholder) {
			exts = append(exts, strings.Trim(placeholder, "{}"))
		}
	}
	return exts
}

// Expand returns the arguments with each placeholder replaced by its value. The keys of values have no braces.
// A dash at the start of a value becomes an underscore, so that the program cannot take the value for a flag.
func (c *Command) Expand(values map[string]string) []string {
	replace := func(placeholder string) string {
		name := placeholder[1 : len(placeholder)-1]
		if isEscaped(placeholder) {
			return name
		}
		if rest, dashed := strings.CutPrefix(values[name], "-"); dashed {
			return "_" + rest
		}
		return values[name]
	}
	args := make([]string, len(c.Args))
	for i, arg := range c.Args {
		args[i] = commandPlaceholder.ReplaceAllStringFunc(arg, replace)
	}
	return args
}

// WarningAbout returns a warning at the position of c in the policy file.
func (p *Policy) WarningAbout(c *Command, message string) Problem {
	return Problem{File: p.Path, Line: c.at.line, Column: c.at.column, Message: message, Warning: true}
}

func (l *loader) command(n *yaml.Node) *Command {
	return l.shared.commands.Read(l.Reader, n, func() *Command {
		c := &Command{Dir: filepath.Dir(l.policy.Path), at: place{n.Line, n.Column}}
		if n.Kind != yaml.SequenceNode {
			if on, isBool := yamlfile.ParseBool(n.Value); on || !isBool {
				l.Errorf(n, `on_job must be a list of the program and each argument, as in [lp, -d, office, "{pdf}"], because no shell splits it`)
			}
			return c
		}
		for i, item := range l.Values(n) {
			if i == 0 {
				c.Program = l.program(item)
			} else {
				c.Args = append(c.Args, l.argument(item, c))
			}
		}
		return c
	})
}

func (l *loader) program(n *yaml.Node) string {
	name, _ := l.Word(n)
	isPath := filepath.Base(name) != name
	switch ext := strings.ToLower(filepath.Ext(name)); {
	case name == "":
	case len(placeholdersIn(name)) > 0:
		l.Errorf(n, "the first item of on_job is the program, so it cannot hold a placeholder; put a comma between the program and each argument")
	case ext == ".bat" || ext == ".cmd":
		l.Errorf(n, "a batch file would pass its arguments through cmd.exe; name a program, as in [powershell, -File, print.ps1]")
	case isPath && !filepath.IsAbs(name):
		if path, err := filepath.Abs(l.path(n)); err == nil {
			return path
		}
	}
	return name
}

// argument reads the next argument of c.
func (l *loader) argument(n *yaml.Node, c *Command) string {
	if n.Kind == yaml.MappingNode {
		l.Errorf(n, `YAML reads this argument as a mapping; put it in quotes, as in "{pdf}"`)
		return ""
	}
	arg, _ := l.Text(n)
	if strings.ContainsRune(arg, 0) {
		l.Errorf(n, "the argument holds a null, which is a control character that no program can be given; a backslash needs single quotes around it")
	}
	known := append(filePlaceholders(), "{device}", "{host}")
	isScript := shellName.MatchString(filepath.Base(c.Program)) && len(c.Args) > 0 && shellScriptFlag.MatchString(c.Args[len(c.Args)-1])
	for _, placeholder := range placeholdersIn(arg) {
		switch {
		case !slices.Contains(known, placeholder):
			l.Errorf(n, "on_job has no placeholder %s; use %s, or write {%[1]s} to keep the braces", placeholder, problem.OneOf(known))
		case isScript:
			l.Errorf(n, `the shell would read %s as a part of its script; pass it after the script, as in [sh, -c, 'lp "$1"', sh, "%[1]s"]`, placeholder)
		case strings.HasPrefix(arg, "-"+placeholder) || strings.HasPrefix(arg, "--"+placeholder):
			l.Errorf(n, "%s would be the name of a flag; write the flag's name before it", placeholder)
		}
	}
	return arg
}
