package winservice

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/internal/journal/logfile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A grant lets the service's account use a file or folder.
type grant struct {
	path string
	use  use
}

// A use is what the service does with a file or folder.
type use int

const (
	readFile use = iota
	runFile
	changeFile
	readFiles  // the files of a folder, including any that an editor puts there later
	addFiles   // add files to a folder, without access to its other files
	changeTree // change a folder and all that is below it
)

// String returns words that go before a path.
func (u use) String() string {
	return [...]string{
		readFile: "read", runFile: "run", changeFile: "change",
		readFiles: "read the files in", addFiles: "add files to", changeTree: "change everything in",
	}[u]
}

// entry returns the entry of an access list that allows u to an account.
func (u use) entry(sid string) entry {
	e := entry{sid: sid, rights: rightsRead}
	switch u {
	case readFile:
	case runFile:
		e.rights |= rightExecute
	case changeFile:
		e.rights |= rightsWrite | rightDelete
	case readFiles:
		e.inheritance = toFiles | oneLevel
	case addFiles:
		e.rights |= rightExecute | rightWriteData
	case changeTree:
		e.rights |= rightExecute | rightsWrite | rightDelete
		e.inheritance = toFiles | toFolders
	}
	return e
}

// grantsFor returns the least that the service needs to run p. A folder comes before its files.
func grantsFor(p *policy.Policy, program string) []grant {
	grants := []grant{{program, runFile}, {filepath.Dir(p.Path), readFiles}}
	add := func(u use, paths ...string) {
		for _, path := range paths {
			if g := (grant{path, u}); path != "" && !slices.Contains(grants, g) {
				grants = append(grants, g)
			}
		}
	}
	add(readFile, p.Files()...)
	add(readFile, p.Spool.Font)
	add(runFile, jobPrograms(p)...)
	for _, file := range []string{p.Log.File, p.Leases.File} {
		if file != "" {
			add(addFiles, filepath.Dir(file))
			add(changeFile, file)
		}
	}
	logs, _ := logfile.List(p.Log.File) // A folder that is missing has none.
	add(changeFile, logs...)
	for _, tree := range treesOf(p) {
		add(changeTree, tree.dir)
	}
	return grants
}

// jobPrograms returns the programs of on_job that the policy gives by their paths.
func jobPrograms(p *policy.Policy) (paths []string) {
	for _, c := range p.Commands() {
		if filepath.IsAbs(c.Program) && !slices.Contains(paths, c.Program) {
			paths = append(paths, c.Program)
		}
	}
	return paths
}

// A tree is a folder that the proxy fills and prunes, with the policy's key for it.
type tree struct{ key, dir string }

func treesOf(p *policy.Policy) (trees []tree) {
	if slices.Contains(p.ProcessKeys(), "capture") {
		trees = append(trees, tree{"capture.dir", p.Capture.Dir})
	}
	if p.Spool.Dir != "" {
		trees = append(trees, tree{"spool.dir", p.Spool.Dir})
	}
	return trees
}

// checkOutputs returns an error if the service would lose its log, or could change a whole
// drive, its own program or its policy.
func checkOutputs(p *policy.Policy, program string) error {
	for _, t := range treesOf(p) {
		if t.dir == filepath.Dir(t.dir) {
			return policy.Problems{p.MistakeAt(t.key, fmt.Sprintf("the service could change everything in %s; give %s a folder of its own", t.dir, t.key))}
		}
		for _, path := range []string{program, p.Path} {
			if rel, err := filepath.Rel(t.dir, path); err == nil && filepath.IsLocal(rel) {
				return policy.Problems{p.MistakeAt(t.key, fmt.Sprintf("%s holds %s, which the service must not be able to change; give it a folder of its own", t.key, path))}
			}
		}
	}
	return CheckLog(p)
}
