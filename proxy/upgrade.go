package proxy

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/migrate"
)

// HandOver gives the server's listeners and sessions to a new process, on Linux. It is for the
// tn5250proxy command, which alone can make its arguments. After an error the server goes on.
func (s *Server) HandOver(link *handover.Link, program handover.OldProgram) (handover.Result, error) {
	s.configuring.Lock()
	defer s.configuring.Unlock()
	s.narrow()
	return s.shared.HandOver(link, program)
}

// TakeOver is [Start] at the other end of [Server.HandOver]. It gives the server to started before
// any client can reach it, and returns how many sessions have moved and how many are yet to.
func TakeOver(cfg Config, from *handover.Received, program handover.NewProgram, started func(*Server)) (moved, left int, _ error) {
	s, err := newServer(cfg, from.Listeners)
	if err != nil {
		return 0, 0, err
	}
	moved, left, err = s.shared.TakeOver(from, program, func() { started(s) })
	if err != nil {
		s.Close()
	}
	return moved, left, err
}

// A movableServer is the server as package migrate sees it.
type movableServer struct{ *Server }

func (m movableServer) Live() (all []migrate.Session) {
	for _, s := range m.liveSessions() {
		all = append(all, s)
	}
	return all
}

func (m movableServer) Find(id string) migrate.Session {
	if s := m.session(id); s != nil {
		return s
	}
	return nil
}

func (m movableServer) Moved(info *decode.Session, arrived bool) {
	m.observer.Observe(time.Now(), info, &SessionMove{Arrived: arrived})
}

func (m movableServer) ResumeFailed(info *decode.Session, client, reason string) {
	m.observer.Observe(time.Now(), info, &ResumeFailure{Client: client, Reason: reason})
}
