package eventlog

import (
	"sync"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/decode/scs"
)

// SetPrinterText says whether printer records are logged with their text, from
// each printer's next job. It may be called at any time, even
// once a [Queue] has taken over w.
func (w *Writer) SetPrinterText(on bool) {
	w.jobs.mu.Lock()
	defer w.jobs.mu.Unlock()
	w.jobs.withText = on
}

// printJobs follows the print jobs in progress. A record's text can be decoded only after all the records
// before it, so once a job has missed a record, the rest of it is logged without text.
type printJobs struct {
	mu        sync.Mutex
	withText  bool
	bySession map[string]*printJob // nil for a job that has missed a record
	ended     map[string]*printJob // each session's last job, whose code page carries over to the next
}

// A printJob decodes the text of one job. Only the goroutine that writes the log uses it.
type printJob struct {
	ccsid      int
	earlier    *printJob // the session's previous job; nil once there is a transcript
	transcript *scs.Transcript
}

// follow notes an event, and gives its entry what is needed to find its text.
func (j *printJobs) follow(en *entry, s *decode.Session, e decode.Event) {
	switch e := e.(type) {
	case *decode.PrinterRecord:
		if data := e.PrintData(); len(data) > 0 {
			en.record.job = j.current(s)
			if en.record.job != nil {
				en.record.data = data
			}
		} else if _, ends := e.JobEnd(); ends {
			j.end(en.session, false)
		}
	case *decode.Gap:
		if e.From == decode.Host && e.Bytes > 0 {
			j.miss(en.session)
		}
	case *decode.SessionEnd:
		j.end(en.session, true)
	}
}

// current returns the job that a record belongs to, or nil if it is to have no text.
func (j *printJobs) current(s *decode.Session) *printJob {
	j.mu.Lock()
	defer j.mu.Unlock()
	job, begun := j.bySession[s.ID]
	switch {
	case !j.withText:
		job = nil
	case !begun:
		job = &printJob{ccsid: s.CCSID, earlier: j.ended[s.ID]}
	}
	j.bySession[s.ID] = job
	return job
}

func (j *printJobs) miss(session string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.bySession[session] = nil
}

func (j *printJobs) end(session string, last bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	job, begun := j.bySession[session]
	hasNoText := begun && job == nil
	if last || hasNoText {
		delete(j.ended, session)
	} else if begun {
		j.ended[session] = job
	}
	delete(j.bySession, session)
}

// text returns the text of the job's next record.
func (j *printJob) text(data []byte) string {
	if j.earlier != nil && j.earlier.transcript != nil {
		j.transcript = j.earlier.transcript.NextJob()
	}
	j.earlier = nil
	if j.transcript == nil {
		page, err := ebcdic.Lookup(j.ccsid)
		if err != nil {
			page = ebcdic.US()
		}
		j.transcript = scs.NewTranscript(page)
	}
	return string(j.transcript.Append(nil, data))
}
