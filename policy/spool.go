package policy

import (
	"runtime"
	"slices"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
)

// Spool says where copies of print jobs are kept.
type Spool struct {
	Dir     string        // empty if none are
	Formats []string      // "txt" and "pdf", beside the raw stream
	Font    string        // the path of a font for PDFs; empty for the built-in one
	MaxAge  time.Duration // zero for no limit, like MaxSize
	MaxSize int64         // in bytes, of all the jobs together
	Group   string        // the name or number of the group that may read them; empty for none

	OnJob        *Command      // for the jobs of rules that have none of their own; may be nil
	OnJobTimeout time.Duration // zero for [DefaultOnJobTimeout]
}

// DefaultOnJobTimeout is how long an on_job program may run, unless the policy says otherwise.
const DefaultOnJobTimeout = time.Minute

func spoolFormats() []string { return []string{"txt", "pdf"} }

func (l *loader) spool(n *yaml.Node) {
	const leastSize = 4000
	formats := spoolFormats()
	s := &l.policy.Spool
	s.Formats = formats
	if yamlfile.IsBlank(n) {
		return
	}
	l.Mapping(n, "spool", []field{
		{Key: "dir", Read: func(n *yaml.Node) { s.Dir = l.outputPath(n, "spool.dir") }, Missing: "add the folder for print jobs, as in dir: spool"},
		{Key: "formats", Read: func(n *yaml.Node) {
			s.Formats = nil
			for _, item := range l.Items(n) {
				if i, ok := l.Choice(item, "a format", formats...); ok && !slices.Contains(s.Formats, formats[i]) {
					s.Formats = append(s.Formats, formats[i])
				}
			}
		}},
		{Key: "font", Read: func(n *yaml.Node) { s.Font = l.path(n) }},
		{Key: "max_age", Read: func(n *yaml.Node) { s.MaxAge = l.Duration(n, "max_age", time.Minute) }},
		{Key: "max_size", Read: func(n *yaml.Node) { s.MaxSize = l.Size(n, "max_size", leastSize) }},
		{Key: "group", Read: func(n *yaml.Node) { s.Group = l.group(n) }},
		{Key: "on_job", Read: func(n *yaml.Node) { s.OnJob = l.command(n) }},
		{Key: "on_job_timeout", Read: func(n *yaml.Node) { s.OnJobTimeout = l.Duration(n, "on_job_timeout", time.Second) }},
	})
}

func (l *loader) group(n *yaml.Node) string {
	l.notePlace(n, "spool.group")
	name, _ := l.Word(n)
	if runtime.GOOS == "windows" {
		l.Warnf(n, "spool.group does not apply on Windows; have on_job copy each job to a folder that the group can read")
		return ""
	}
	return name
}

// ruleCommand reads the on_job of r. The rule's name and spool keys must have been read already.
func (l *loader) ruleCommand(n *yaml.Node, r *Rule) *Command {
	c := l.command(n)
	if r.Name == defaultRuleName(len(l.policy.Rules)) {
		l.Errorf(n, "a rule with on_job needs a name, by which its waiting jobs find it after the file has changed; add one")
	}
	if r.NoSpool && c.Runs() {
		l.Errorf(n, "the rule has spool: false, so on_job would have no files; keep one of them")
	}
	return c
}

// Commands returns each on_job of p that names a program. A command that several rules share is listed once.
func (p *Policy) Commands() (all []*Command) {
	seen := map[*Command]bool{}
	add := func(c *Command) {
		if c.Runs() && !seen[c] {
			all = append(all, c)
			seen[c] = true
		}
	}
	add(p.Spool.OnJob)
	for _, r := range p.Rules {
		add(r.OnJob)
	}
	return all
}

// checkCommands checks that the archive makes the files that each on_job asks for.
func (l *loader) checkCommands() {
	if l.inSnapshot() { // a snapshot's spool section is not read
		return
	}
	s := l.policy.Spool
	for _, c := range l.policy.Commands() {
		at := &yaml.Node{Line: c.at.line, Column: c.at.column}
		if s.Dir == "" {
			l.Errorf(at, "on_job needs the spool archive; add its folder, as in spool: {dir: spool}")
			continue
		}
		for _, ext := range c.Files() {
			if slices.Contains(spoolFormats(), ext) && !slices.Contains(s.Formats, ext) {
				l.Errorf(at, "on_job asks for {%s}, which the archive does not make; add %[1]s to spool.formats", ext)
			}
		}
	}
}

// NamedRules returns the rules to which the file gives a name, by that name. Unlike "rule 3",
// such a name means the same rule after a reload.
func (p *Policy) NamedRules() map[string]*Rule {
	named := map[string]*Rule{}
	for i, r := range p.Rules {
		if r.Name != defaultRuleName(i) {
			named[r.Name] = r
		}
	}
	return named
}
