package spool

import (
	"cmp"
	"sync"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/scs"
	"github.com/tn5250proxy/tn5250proxy/internal/journal/backlog"
)

const (
	queueLimit = 32 << 20 // bytes that may wait; as many again may be in the writer's hands
	maxDrafts  = 1 << 16  // jobs that have begun and are not yet rendered
)

// Why a copy is incomplete.
const (
	causeBehind  = "the job came faster than the disk could take it"
	causeGap     = "the capture lacks some of what the host sent"
	causeFault   = "some of what the host sent was not a valid record"
	causeStopped = "the process ended while the job was being written"
)

// An entry is data for a draft, or its end.
type entry struct {
	draft *draft
	end   *ending
}

type ending struct {
	decode.PrintJob
	at         time.Time
	incomplete string
	written    chan struct{} // may be nil
}

// A printer is what the data path knows of a session. The calls for one session never overlap, so the fields need no
// lock.
type printer struct {
	jobs    int
	setup   *scs.Setup    // the data path only passes this on to the writer
	written chan struct{} // closed once the writer is done with the last job; nil if it had none
	draft   *draft        // nil between jobs
	queued  bool          // the writer knows of the draft
	dropped bool          // the rest of the job is left out, so that the copy has no hole
	unkept  bool          // the job that is under way is not to be copied
	damage  string        // why the current job, or else the next one, lacks data
}

// lose notes why some data never reached the archive. It keeps an earlier cause, if there is one.
func (p *printer) lose(cause string) { p.damage = cmp.Or(p.damage, cause) }

// A queue carries the print data of all sessions to the writer.
type queue struct {
	wake chan struct{}

	mu       sync.Mutex // never held during I/O
	printers map[string]*printer
	waiting  backlog.Batch[entry]
	drafts   int
	closed   bool
}

// Observe implements [decode.Observer].
func (a *Archive) Observe(at time.Time, s *decode.Session, e decode.Event) {
	switch e := e.(type) {
	case *decode.PrinterRecord:
		if data := e.PrintData(); len(data) > 0 {
			a.copyData(at, s, data)
		} else if status, ends := e.JobEnd(); ends {
			a.next.Observe(at, s, e)
			a.endUnreadJob(at, s, status)
			return
		}
	case *decode.PrintJob:
		p := a.queue.printer(s)
		if p.draft != nil {
			a.endJob(at, p, e)
			return
		}
		if p.unkept {
			p.unkept = false
			p.damage = ""
		}
	case *decode.Gap:
		if e.From == decode.Host {
			a.queue.printer(s).lose(causeGap)
		}
	case *decode.Fault:
		if e.From == decode.Host && s.Kind == decode.Printer {
			a.queue.printer(s).lose(causeFault)
		}
	case *decode.SessionEnd:
		a.Forget(s.ID)
	}
	a.next.Observe(at, s, e)
}

// endUnreadJob reports a job whose data was all malformed or missing, if there was one. The decoder does not know of
// such a job, so the next job would otherwise be reported as damaged.
func (a *Archive) endUnreadJob(at time.Time, s *decode.Session, status decode.JobStatus) {
	p := a.queue.printer(s)
	if p.draft != nil || p.unkept || p.damage == "" {
		return
	}
	if !a.rules.Load().keeps(s) {
		p.damage = ""
		return
	}
	j := p.nextJob(at, s)
	j.Ended = j.Started
	j.Status = status
	j.Incomplete = p.damage
	p.damage = ""
	a.report(Event{Job: j, Lost: lostNoData})
}

func (p *printer) nextJob(at time.Time, s *decode.Session) Job {
	p.jobs++
	return Job{
		Version: sidecarVersion, Device: s.Device, Client: s.Client, Host: s.Host, HostName: s.HostName, Rule: s.Rule,
		Session: s.ID, Number: p.jobs, CCSID: s.CCSID, UnknownCodePage: s.UnknownCodePage, Started: at.UTC(),
	}
}

// beginJob decides at the start of a job whether to keep it and which on_job it is for. The decision holds for the
// whole job, so that a reload cannot leave a partial copy.
func (a *Archive) beginJob(at time.Time, s *decode.Session, p *printer) {
	job := p.nextJob(at, s)
	rules := a.rules.Load()
	p.unkept = !rules.keeps(s)
	if !p.unkept {
		job.OnJob = rules.onJob(s, a.settings.Load().OnJob)
		p.draft = &draft{setup: p.setup, job: job}
	}
}

func (a *Archive) copyData(at time.Time, s *decode.Session, data []byte) {
	p := a.queue.printer(s)
	if p.draft == nil && !p.unkept {
		a.beginJob(at, s, p)
	}
	switch {
	case p.unkept:
	case a.offline:
		a.write(entry{draft: p.draft}, data)
	case p.dropped:
	case a.queue.addData(p.draft, !p.queued, data):
		p.queued = true
	default:
		p.dropped = true
		p.damage = causeBehind
	}
}

func (a *Archive) endJob(at time.Time, p *printer, job *decode.PrintJob) {
	e := entry{draft: p.draft, end: &ending{PrintJob: *job, at: at.UTC(), incomplete: p.damage}}
	switch {
	case a.offline:
		a.write(e, nil)
	case p.queued:
		p.written = make(chan struct{})
		e.end.written = p.written
		a.queue.addEnd(e)
	default: // the queue had no room for any of the job
		e.end.apply(&e.draft.job)
		a.report(Event{Job: e.draft.job, Lost: lostNoData, Failed: true})
	}
	*p = printer{jobs: p.jobs, setup: p.setup, written: p.written}
}

func (e *ending) apply(j *Job) {
	j.Ended = e.at
	j.Status = e.Status
	j.Records = e.Records
	j.Bytes = e.Bytes
	j.Incomplete = cmp.Or(j.Incomplete, e.incomplete)
}

func (q *queue) printer(s *decode.Session) *printer {
	q.mu.Lock()
	defer q.mu.Unlock()
	p := q.printers[s.ID]
	if p == nil {
		p = &printer{setup: new(scs.Setup)}
		q.printers[s.ID] = p
	}
	return p
}

// addData queues a copy of a job's data, and reports whether there was room.
func (q *queue) addData(d *draft, first bool, data []byte) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed || q.waiting.Cost()+len(data) > queueLimit || first && q.drafts == maxDrafts {
		return false
	}
	if first {
		q.drafts++
	}
	q.waiting.Add(entry{draft: d}, data)
	signal(q.wake)
	return true
}

// addEnd queues the end of a job. It needs no limit, because maxDrafts bounds the number of ends.
func (q *queue) addEnd(e entry) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting.Add(e, nil)
	signal(q.wake)
}

// done makes room for another draft.
func (q *queue) done() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.drafts--
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	signal(q.wake)
}

// take waits for entries, and puts them in b. The queue reuses b's old memory. take reports whether the queue is
// closed.
func (q *queue) take(b *backlog.Batch[entry]) (last bool) {
	b.Reset()
	<-q.wake
	q.mu.Lock()
	defer q.mu.Unlock()
	*b, q.waiting = q.waiting, *b
	return q.closed
}

func (a *Archive) writeQueue() {
	defer close(a.written)
	defer close(a.drafts)
	var b backlog.Batch[entry]
	for last := false; !last; {
		last = a.queue.take(&b)
		for e, data := range b.All {
			a.write(e, data)
		}
	}
	for d := range a.writing { // the next start finishes these
		_ = a.closeRaw(d)
		d.reserved.Release()
	}
}
