package logread

import (
	"container/heap"
	"slices"
	"time"
)

const (
	// maxDisorder is how far out of time order a line may be in its file and still be sorted into place. Lines
	// are out of order after an upgrade, because the old process's lines wait until the new process has taken
	// over.
	maxDisorder = 10 * time.Second
	// mostWaiting bounds the lines that are held to put them in order.
	mostWaiting = 20_000
)

// A merger gives the lines of many files in time order.
type merger struct {
	unread   []*file // by their first events
	reading  []*file
	progress func(int)
	finished func(*file)

	waiting lineHeap
	serial  int64
	recent  []*line // some of the lines that next has returned with the latest time, to detect copies
}

// next returns the next line, or nil after the last. It skips a line that another file has given already, as
// happens with a file and its compressed copy.
func (m *merger) next() (*line, error) {
	for {
		if err := m.fill(maxDisorder); err != nil || len(m.waiting) == 0 {
			return nil, err
		}
		l := heap.Pop(&m.waiting).(*line)
		if !m.isCopy(l) {
			return l, nil
		}
	}
}

func (m *merger) isCopy(l *line) bool {
	const most = 256
	if len(m.recent) == most || len(m.recent) > 0 && !m.recent[0].at.Equal(l.at) {
		m.recent = m.recent[:0]
	}
	if slices.ContainsFunc(m.recent, func(r *line) bool { return r.file != l.file && r.event == l.event && r.session == l.session }) {
		return true
	}
	m.recent = append(m.recent, l)
	return false
}

// ahead returns, in no order, the lines of at least the next span of time.
func (m *merger) ahead(span time.Duration) ([]*line, error) {
	err := m.fill(span)
	return m.waiting, err
}

// fill reads until every line within span of the earliest is waiting.
func (m *merger) fill(span time.Duration) error {
	for len(m.waiting) < mostWaiting {
		f, err := m.earliest()
		if f == nil {
			return err
		}
		if len(m.waiting) > 0 && f.head.order.Sub(m.waiting[0].order) > span {
			return nil
		}
		m.serial++
		f.head.serial = m.serial
		heap.Push(&m.waiting, f.head)
		if err := f.advance(); err != nil {
			return err
		}
	}
	return nil
}

// earliest returns the file whose next line comes first, or nil if all are read.
func (m *merger) earliest() (first *file, _ error) {
	m.reading = slices.DeleteFunc(m.reading, func(f *file) bool {
		if f.head == nil {
			f.close()
			m.finished(f)
		}
		return f.head == nil
	})
	for _, f := range m.reading {
		if first == nil || f.head.order.Before(first.head.order) {
			first = f
		}
	}
	if len(m.unread) == 0 || first != nil && first.head.order.Before(m.unread[0].first) {
		return first, nil
	}
	f := m.unread[0]
	m.unread = m.unread[1:]
	m.reading = append(m.reading, f)
	if f.source == nil {
		if err := f.open(m.progress); err != nil {
			return nil, err
		}
	}
	return m.earliest()
}

type lineHeap []*line

func (h lineHeap) Len() int      { return len(h) }
func (h lineHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *lineHeap) Push(l any)   { *h = append(*h, l.(*line)) }

func (h lineHeap) Less(i, j int) bool {
	order := h[i].order.Compare(h[j].order)
	return order < 0 || order == 0 && h[i].serial < h[j].serial
}

func (h *lineHeap) Pop() any {
	last := len(*h) - 1
	l := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return l
}
