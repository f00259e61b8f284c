package policy

import (
	"context"
	"errors"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/filewatch"
)

// A Reload is the result of reading the policy file again.
type Reload struct {
	Policy   *Policy  // nil if the file is bad, and the last good policy stays
	Problems Problems // the mistakes, or Policy's warnings
	Restart  []string // changes that take effect only after an upgrade or a restart, in words
}

// EventName returns the name under which a reload is logged.
func (Reload) EventName() string { return "policy.reload" }

// Describe implements [decode.Describer].
func (r Reload) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	var mistakes, warnings []string
	for _, p := range r.Problems {
		if p.Warning {
			warnings = append(warnings, p.String())
		} else {
			mistakes = append(mistakes, p.String())
		}
	}
	f.Bool("ok", r.Policy != nil)
	f.Optional().Strings("mistakes", mistakes)
	f.Optional().Strings("warnings", warnings)
	f.Optional().Strings("restart", r.Restart)
	return decode.WarnIf(r.Problems != nil || r.Restart != nil)
}

// A Watcher reloads a policy when any file that it was read from changes.
type Watcher struct {
	started *Policy // the policy that the log and the stores were opened with, less its rules and files
	files   *filewatch.Watcher[Reload]
}

// NewWatcher returns a Watcher for the policy that the process started with.
// It calls apply with the result of each reload, one call at a time.
func NewWatcher(current *Policy, apply func(Reload)) *Watcher {
	started := *current
	started.Rules, started.Warnings, started.sources = nil, nil, filewatch.Files{}
	w := &Watcher{started: &started}
	w.files = filewatch.New(current.sources, filewatch.Handler[Reload]{
		Load:  w.load,
		Apply: apply,
		Stalled: func(trouble string) {
			apply(Reload{Problems: Problems{{File: started.Path, Message: "it, or a file that it names, " + trouble}}})
		},
	})
	return w
}

// Reload loads the file now, changed or not, and returns when apply has returned. It does nothing for a policy
// that has no file. If a program may still be writing a file, or saves it again during the load, Reload leaves
// the work to [Watcher.Run].
func (w *Watcher) Reload() {
	if w.started.Path != "" {
		w.files.Reload()
	}
}

// Run watches until ctx is done. Where the system cannot notify it of changes,
// it finds them within a few seconds by polling.
func (w *Watcher) Run(ctx context.Context) {
	if w.started.Path == "" {
		<-ctx.Done()
		return
	}
	w.files.Run(ctx)
}

func (w *Watcher) load(files filewatch.Files, wanted func() bool) Reload {
	l := newLoader(w.started.Path, files)
	l.Wanted = wanted
	p, err := l.load()
	if problems, bad := errors.AsType[Problems](err); bad {
		return Reload{Problems: problems}
	}
	if w.started.forcedTrial {
		p = p.OnTrial()
	}
	return Reload{Policy: p, Problems: p.Warnings, Restart: restartReasons(w.started, p)}
}
