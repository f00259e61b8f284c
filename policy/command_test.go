package policy

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func parseWithSpool(text string) (*Policy, error) {
	return Parse(filepath.Join("etc", "p.yaml"), []byte("hosts: {h: {address: ibmi}}\nlisteners: [{listen: \":2323\"}]\n"+text))
}

func TestOnJobExpands(t *testing.T) {
	p, err := parseWithSpool(`spool: {dir: s, on_job: [bin/send, -d, 007, "", "--to={host}/{device}", "{device}", "{pdf}", '{"a": 1} {{txt}}']}`)
	if err != nil {
		t.Fatal(err)
	}
	c := p.Spool.OnJob
	got := c.Expand(map[string]string{"device": "-rf {pdf}", "host": "prod", "pdf": "/a b.pdf"})
	if want := []string{"-d", "007", "", "--to=prod/_rf {pdf}", "_rf {pdf}", "/a b.pdf", `{"a": 1} {txt}`}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if want, _ := filepath.Abs("etc/bin/send"); c.Program != want || !slices.Equal(c.Files(), []string{"pdf"}) {
		t.Errorf("the program is %s, and it asks for %q", c.Program, c.Files())
	}
}

func TestOnJobMistakes(t *testing.T) {
	for text, want := range map[string]string{
		`spool: {dir: s, on_job: "lp {pdf}"}`:                          "must be a list",
		`spool: {dir: s, on_job: [lp, {pdf}]}`:                         `as in "{pdf}"`,
		`spool: {dir: s, on_job: true}`:                                "must be a list",
		`spool: {dir: s, on_job: []}`:                                  "the list is empty",
		`spool: {dir: s, on_job: [lp, "{PDF}"]}`:                       "no placeholder {PDF}; use {pdf}",
		`spool: {dir: s, on_job: ["/opt/{device}"]}`:                   "cannot hold a placeholder",
		`spool: {dir: s, on_job: [lp, "--{device}"]}`:                  "the name of a flag",
		`spool: {dir: s, on_job: [lp, "a\0"]}`:                         "control character",
		`spool: {dir: s, on_job: [/bin/sh, -ec, "lp {pdf}"]}`:          "a part of its script",
		`spool: {dir: s, on_job: [print.BAT]}`:                         "cmd.exe",
		`spool: {dir: s, formats: txt, on_job: [lp, "{pdf}"]}`:         "add pdf to spool.formats",
		`rules: [{name: a, on_job: [lp]}]`:                             "needs the spool archive",
		"rules: [{on_job: [lp]}]\nspool: {dir: s}":                     "needs a name",
		"rules: [{name: a, spool: no, on_job: [lp]}]\nspool: {dir: s}": "keep one of them",
		"rules: [{spool: jobs}]":                                       "true or false",
	} {
		_, err := parseWithSpool(text)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "p.yaml:3:") {
			t.Errorf("%s gives %v, want %q on line 3", text, err, want)
		}
	}
}

func TestSnapshotKeepsWhatRulesSayOfPrintJobs(t *testing.T) {
	p, err := parseWithSpool("rules: [{match: {user: A}, spool: false}, {name: b, on_job: [lp, \"{pdf}\"]}]\nspool: {dir: s}")
	if err != nil {
		t.Fatal(err)
	}
	restored, err := p.Snapshot().Restore(new(Policy))
	if err != nil || !restored.Rules[0].NoSpool || !restored.Rules[1].OnJob.Runs() {
		t.Errorf("got %+v, %v", restored, err)
	}
}
