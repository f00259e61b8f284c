package proxy

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/daemon/handover"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/migrate"
)

// HandOver gives the server's listeners and sessions to a new process, on Linux. It is meant for the
// tn5250proxy command, since the types of its arguments are internal. If it returns an error, the
// server goes on serving.
func (s *Server) HandOver(link *handover.Link, program handover.OldProgram) (handover.Result, error) {
	s.configuring.Lock()
	defer s.configuring.Unlock()
	s.narrow()
	return s.shared.HandOver(link, program)
}

// TakeOver starts a server in the new process of an upgrade, while the old process calls
// [Server.HandOver]. It calls started with the server before any client can reach it. It returns how
// many sessions have moved, and how many are still in the old process.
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

// A movableServer makes a server a [migrate.Server].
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
