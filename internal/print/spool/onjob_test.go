package spool

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func TestMain(m *testing.M) {
	testkit.ActAsProgram()
	m.Run()
}

// A site is a folder with a policy, an archive and the log of a [testkit.Program].
type site struct {
	t        *testing.T
	dir, log string
}

func newSite(t *testing.T) *site {
	dir := t.TempDir()
	return &site{t, dir, filepath.Join(dir, "runs")}
}

// onJob returns the key and its value.
func (s *site) onJob(act ...string) string {
	list, _ := json.Marshal(testkit.Program(s.t, s.log, act...))
	return "on_job: " + string(list)
}

func (s *site) policy(spool, rules string) *policy.Policy {
	s.t.Helper()
	text := fmt.Sprintf("hosts: {h: {address: ibmi}}\nlisteners: {listen: ':2323'}\nrules: [%s]\nspool: {dir: jobs, formats: txt, %s}", rules, spool)
	p, err := policy.Parse(filepath.Join(s.dir, "policy.yaml"), []byte(text))
	if err != nil {
		s.t.Fatal(err)
	}
	return p
}

// A process is an archive as a proxy uses it, and all that it has reported.
type process struct {
	*rig
	runs   chan *Run
	stalls chan *Stall
	passed chan *decode.PrintJob
}

// open does not start on_job. The archive's close kills a program at once.
func (s *site) open(spool, rules string) *process {
	s.t.Helper()
	r := &rig{t: s.t, events: make(chan *Event, 100), now: time.Date(2026, 3, 4, 5, 6, 7, 0, time.UTC)}
	p, pol := &process{r, make(chan *Run, 100), make(chan *Stall, 100), make(chan *decode.PrintJob, 100)}, s.policy(spool, rules)
	var err error
	r.Archive, err = Open(pol.Spool, decode.ObserverFunc(func(_ time.Time, _ *decode.Session, e decode.Event) {
		switch e := e.(type) {
		case *Event:
			r.events <- e
		case *Run:
			p.runs <- e
		case *Stall:
			p.stalls <- e
		case *decode.PrintJob:
			p.passed <- e
		}
	}))
	if err != nil {
		s.t.Fatal(err)
	}
	r.SetRules(pol)
	r.close = sync.OnceFunc(func() {
		ctx, cancel := context.WithCancel(context.Background())
		cancel()
		if err := r.Close(ctx); err != nil {
			s.t.Error(err)
		}
	})
	s.t.Cleanup(r.close)
	return p
}

func (s *site) start(spool, rules string) *process {
	s.t.Helper()
	p := s.open(spool, rules)
	p.StartOnJob()
	return p
}

func (p *process) reload(next *policy.Policy) {
	p.Configure(next.Spool)
	p.SetRules(next)
}

// send has a session print a job of one record.
func (p *process) send(s decode.Session, status decode.JobStatus) {
	data := simhost.TextJob("INVOICE")
	p.now, s.ID = p.now.Add(time.Second), cmp.Or(s.ID, "S")
	p.Observe(p.now, &s, record(data))
	p.Observe(p.now, &s, &decode.PrintJob{Status: status, Bytes: int64(len(data))})
}

func (p *process) keep(device string) *Event {
	p.t.Helper()
	p.send(decode.Session{Device: device}, decode.JobComplete)
	return p.job()
}

func receive[T any](t *testing.T, c chan T) (event T) {
	t.Helper()
	select {
	case event = <-c:
	case <-time.After(testkit.Patience):
		t.Fatalf("no %T was reported", event)
	}
	return event
}

func (p *process) wantRun(outcome RunOutcome, device, cause string) *Run {
	p.t.Helper()
	run := receive(p.t, p.runs)
	if run.Outcome != outcome || run.Device != device || (run.Err == nil) != (cause == "") || !strings.Contains(fmt.Sprint(run.Err), cause) {
		p.t.Fatalf("got %+v, want %s for %s with %q", run, outcome, device, cause)
	}
	return run
}

func (p *process) wantOwed(n int) {
	p.t.Helper()
	if owed, err := p.owed(); len(owed) != n || err != nil {
		p.t.Errorf("%v are owed (%v), want %d", owed, err, n)
	}
}

func TestOnJobRunsOnceForNewJobsOnly(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	p := s.start("", "")
	p.keep("OLD")
	p.reload(s.policy(s.onJob("ok", "{txt}", "{json}", "{device}", "{host}"), ""))
	p.send(decode.Session{Device: "--rf; x", HostName: "prod"}, decode.JobComplete)
	job := p.job()
	p.wantRun(RunDone, "--rf; x", "")
	p.wantOwed(0)
	want := []string{job.Paths()[0], job.Paths()[2], "_-RF__X", "prod"}
	if runs := testkit.Runs(s.log); len(runs) != 1 || !slices.Equal(runs[0], want) {
		t.Errorf("got %q, want only %q", runs, want)
	}
	if sidecar := read(job, extSidecar); !strings.Contains(string(sidecar), `"host_name": "prod"`) {
		t.Errorf("the sidecar is %s", sidecar)
	}
}

func TestOnJobSkipsWhatIsNotThere(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	p := s.start(s.onJob("ok", "{prn}"), "")
	p.keep("P")
	p.wantRun(RunSkipped, "P", "no .prn file")
	p.send(decode.Session{Device: "P"}, decode.JobCleared)
	p.wantRun(RunSkipped, "P", "cleared")
	p.Observe(p.now, &decode.Session{ID: "S"}, &decode.Gap{From: decode.Host})
	p.keep("P")
	p.wantRun(RunSkipped, "P", "incomplete")
	p.wantOwed(0)
	if runs := testkit.Runs(s.log); runs != nil {
		t.Errorf("the program ran with %q", runs)
	}
}

func TestFailedJobIsTriedAfterAReloadAndARestart(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	onJob := s.onJob("fail", "2", "{scs}")
	p := s.start(onJob, "")
	p.keep("P")
	if run := p.wantRun(RunFailed, "P", "exit status 3"); run.Status != 3 || run.RetryIn != firstPause || !strings.Contains(run.Stderr, "out of paper") {
		t.Errorf("got %+v", run)
	}
	p.reload(s.policy(onJob, ""))
	if run := p.wantRun(RunFailed, "P", "exit status 3"); run.Try != 2 || run.RetryIn != 2*firstPause {
		t.Errorf("got %+v", run)
	}
	p.close()

	p = s.start("", "")
	if stall := receive(t, p.stalls); stall.Jobs != 1 {
		t.Errorf("without on_job: %+v", stall)
	}
	p.close()
	p = s.start(onJob, "")
	p.wantRun(RunDone, "P", "")
	p.wantOwed(0)
}

func TestOneProcessAtATimeRunsOnJob(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	old := s.start(s.onJob("hang", "STUCK", "{device}"), "")
	old.keep("STUCK")
	testkit.Eventually(t, "the program to start", func() bool { return len(testkit.Runs(s.log)) == 1 })
	next := s.start(s.onJob("ok", "next"), "")
	next.keep("OTHER")
	old.wantRun(RunDone, "OTHER", "") // although the first still hangs
	old.close()
	old.wantRun(RunFailed, "STUCK", "killed, because the process is stopping")
	next.wantRun(RunDone, "STUCK", "")
	if runs := testkit.Runs(s.log); len(runs) != 3 {
		t.Errorf("the runs are %q", runs)
	}
}

func TestHungProgramIsKilledAtTheLimit(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	p := s.start("on_job_timeout: 1s, "+s.onJob("hang", "P", "{device}"), "")
	p.keep("P")
	p.wantRun(RunFailed, "P", "did not finish within 1s")
	p.wantOwed(1)
}

func TestFullQueueAndRetentionDropNothingSilently(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	p := s.open("max_age: 1h, "+s.onJob("ok"), "")
	p.maxOwed = 1
	first, second := p.keep("FIRST"), p.keep("SECOND")
	if run := p.wantRun(RunAbandoned, "SECOND", "the queue is full"); run.Sidecar != second.Paths()[2] {
		t.Errorf("the event names %s", run.Sidecar)
	}
	later := time.Now().Add(2 * time.Hour)
	if _, err := p.prune(later); err != nil || read(first, extRaw) == nil || read(second, extRaw) != nil {
		t.Errorf("retention has left %q (%v), want only the job that is owed", find(s.dir, ".scs"), err)
	}
	p.StartOnJob()
	p.wantRun(RunDone, "FIRST", "")
	if _, err := p.prune(later); err != nil || read(first, extRaw) != nil {
		t.Errorf("retention has left the job that is done (%v)", err)
	}
}

func TestJobIsGivenUpAfterAWeekOfFailures(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	p := s.open(s.onJob("fail", "9"), "")
	job := p.keep("P")
	base, then := strings.TrimSuffix(job.Files[0], ".txt"), time.Now().Add(-giveUpAge)
	if run := p.try(base, 1000); run.Outcome != RunFailed || run.RetryIn != longestPause {
		t.Errorf("a new job: %+v", run)
	}
	if err := os.Chtimes(p.marker(base), then, then); err != nil {
		t.Fatal(err)
	}
	if first, last := p.try(base, 1), p.try(base, giveUpTries); first.Outcome != RunFailed || last.Outcome != RunAbandoned || read(job, extRaw) == nil {
		t.Errorf("an old job: %+v, and then %+v", first, last)
	}
	p.wantOwed(0)
}

// Each case puts back the files that a process had yet to rename when it died.
func TestCrashWhilePublishingLeavesTheJobOwed(t *testing.T) {
	t.Parallel()
	for _, left := range [][]string{{extOwed}, {extOwed, extSidecar}, {extOwed, extSidecar, extRaw}} {
		s := newSite(t)
		p := s.open(s.onJob("ok", "{txt}"), "")
		job := p.keep("P")
		p.close()
		d := &draft{dir: filepath.Join(p.workspace.slot, "draft"), job: job.Job}
		paths := map[string]string{extOwed: p.marker(strings.TrimSuffix(job.Files[0], ".txt")), extRaw: job.Paths()[1], extSidecar: job.Paths()[2]}
		err := os.Mkdir(d.dir, 0o700)
		for _, ext := range left {
			err = cmp.Or(err, os.Rename(paths[ext], d.path(ext)))
		}
		if err != nil {
			t.Fatal(err)
		}
		d.noteEnd()
		d.reserved.Release()
		p = s.start(s.onJob("ok", "{txt}"), "")
		p.wantRun(RunDone, "P", "")
		p.wantOwed(0)
	}
}

func TestRulesDecideForEachJob(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	general, payroll := s.onJob("ok", "general"), s.onJob("ok", "payroll")
	p := s.start(general, "{name: payroll, "+payroll+"}, {name: labels, on_job: false}, {name: secret, spool: false}, {name: open}, {spool: false}")
	for _, session := range []decode.Session{{Rule: "secret"}, {Rule: "rule 1", NoSpool: true}, {Rule: "renamed", NoSpool: true}} {
		p.send(session, decode.JobComplete)
		receive(t, p.passed)
	}
	p.send(decode.Session{Device: "L", Rule: "labels", OwnOnJob: true}, decode.JobComplete)
	if job := p.job(); job.Device != "L" || job.Number != 4 || job.OnJob != "" {
		t.Errorf("the first job to be kept is %+v", job)
	}
	for _, session := range []decode.Session{{Rule: "payroll"}, {Rule: "open", NoSpool: true}, {Rule: "rule 5"}} {
		p.send(session, decode.JobComplete)
		p.wantRun(RunDone, "", "")
	}
	p.send(decode.Session{Rule: "wages", OwnOnJob: true}, decode.JobComplete)
	p.wantRun(RunFailed, "", `the rule "wages"`)
	if got := slices.Concat(testkit.Runs(s.log)...); !slices.Equal(got, []string{"payroll", "general", "general"}) {
		t.Errorf("the runs are %q", got)
	}
}

func TestReloadNeverKeepsAPartOfAJob(t *testing.T) {
	t.Parallel()
	s, session := newSite(t), decode.Session{ID: "S", Rule: "a"}
	p := s.open("", "{name: a, spool: false}")
	p.Observe(p.now, &session, record(simhost.TextJob("SECRET")))
	p.reload(s.policy("", "{name: a}"))
	p.send(session, decode.JobComplete)
	receive(t, p.passed)
	p.send(session, decode.JobComplete)
	if job := p.job(); job.Number != 2 || len(find(s.dir, ".scs")) != 1 {
		t.Errorf("got %+v", job)
	}
}

func TestFailingJobsLeaveRoomForNewOnes(t *testing.T) {
	s, now, owed := newSchedule(), time.Now(), map[string]bool{}
	owe := func(device string, second int) {
		owed[fmt.Sprintf("%s-20260304T0506%02d.000Z", device, second)] = true
		s.update(owed)
	}
	startAll := func() (devices string) {
		for next := s.start(now); next != nil; next = s.start(now) {
			devices += next.device
		}
		return devices
	}
	for i, device := range []string{"A", "A", "B", "C", "D"} {
		owe(device, i)
	}
	if got := startAll(); got != "ABCD" || s.running["A"].stamp != "20260304T050600.000Z" {
		t.Fatalf("%s started first", got)
	}
	for _, task := range s.running {
		s.end(task, &Run{Outcome: RunFailed, RetryIn: firstPause}, now)
	}
	if got := startAll(); got != "A" || s.running["A"].tries != 1 {
		t.Errorf("%s started during the pause, want only A's second job", got)
	}
	now = now.Add(firstPause)
	if got := startAll(); got != "BC" {
		t.Errorf("%s started after the pause, want one place left free", got)
	}
	owe("E", 9)
	if got := startAll(); got != "E" {
		t.Errorf("%q started, want the new job", got)
	}
}
