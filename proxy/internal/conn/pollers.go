package conn

import (
	"runtime"
	"sync/atomic"
)

// maxPollers bounds the cost on a large machine. Each poller has an open file, and a table as long as the
// highest descriptor that it has watched.
const maxPollers = 8

// Pollers has a [Poller] for each processor, so that relaying can use several processors at once.
type Pollers struct {
	all  []Poller
	turn atomic.Uint32
}

// NewPollers returns pollers that watch nothing until they are opened.
func NewPollers() *Pollers {
	return &Pollers{all: make([]Poller, min(runtime.GOMAXPROCS(0), maxPollers))}
}

// Open starts every poller, or none if it fails.
func (p *Pollers) Open() error {
	for i := range p.all {
		if err := p.all[i].Open(); err != nil {
			p.Close()
			return err
		}
	}
	return nil
}

// Next returns each poller in turn.
func (p *Pollers) Next() *Poller {
	return &p.all[p.turn.Add(1)%uint32(len(p.all))]
}

// Close stops the pollers. Every connection must have ended.
func (p *Pollers) Close() {
	for i := range p.all {
		p.all[i].Close()
	}
}
