//go:build unix

package morning

import (
	"maps"
	"os"
	"slices"
	"syscall"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// checkOwners checks that each client that has a name still owns that one and no other, and that
// any other that it is using is shown as on loan.
//
// A client that first connects during the history owns its first name once a working store lists it as the owner.
func (s *site) checkOwners() {
	s.tb.Helper()
	if s.redisDown {
		return
	}
	names, ok := s.proxy.names()
	if !ok || s.inOutage() { // a starved Redis counts as down
		return
	}
	for _, c := range s.clients {
		owner := "user " + c.user
		var owned []string
		for _, n := range names {
			if n.Owner == owner {
				owned = append(owned, n.Name)
			}
		}
		using := s.host.Device(c.user)
		if c.name == "" && c.conn != nil && slices.Contains(owned, using) && (s.store != File || !s.diskFull) {
			c.name = using
		}
		if c.name == "" {
			continue
		}
		if !slices.Equal(owned, []string{c.name}) {
			s.tb.Fatalf("%s owns %q, want only %s; the store has %+v", c.user, owned, c.name, names)
		}
		if c.conn != nil && using != c.name {
			s.awaitLoan(using, owner)
		}
	}
}

// awaitLoan waits until a name is shown as on loan. Redis may first have to let a dead proxy's lease run out.
func (s *site) awaitLoan(name, borrower string) {
	s.tb.Helper()
	testkit.Eventually(s.tb, name+" to be shown as on loan to "+borrower, func() bool {
		names, _ := s.proxy.names()
		return slices.ContainsFunc(names, func(n api.Name) bool { return n.Name == name && n.OnLoan && n.Borrower == borrower })
	})
}

// checkOwnNames checks at the host that each client gets its own name. It may first get one
// loan, if the host has said that its name is busy or has kept hanging up on it.
func (s *site) checkOwnNames() {
	s.tb.Helper()
	testkit.Eventually(s.tb, "every name to be given up", func() bool {
		names, ok := s.proxy.names()
		return ok && !slices.ContainsFunc(names, func(n api.Name) bool { return n.State == "in use" })
	})
	owners := slices.DeleteFunc(slices.Clone(s.clients), func(c *client) bool { return c.name == "" })
	if len(owners) < len(s.clients)-latecomers {
		s.tb.Fatalf("only %d clients ever had a name of their own", len(owners))
	}
	s.rng.Shuffle(len(owners), func(i, j int) { owners[i], owners[j] = owners[j], owners[i] })
	for _, c := range owners {
		var r refusal
		s.host.do(func() { r = s.host.refusals[c.name] })
		if r.saidBusy || r.times > 1 {
			s.connect(c, 1)
			s.leave(c)
		}
		s.connect(c, 1)
		if got := s.host.Device(c.user); c.conn == nil || got != c.name {
			s.tb.Fatalf("%s did not get its own name, %s", c.user, c.name)
		}
	}
	for _, c := range s.clients {
		s.connect(c, 1)
		if c.conn == nil {
			s.tb.Fatalf("the latecomer %s got no name", c.user)
		}
	}
	s.checkOwners()
}

// checkJobs checks that each job is in the archive, or was logged as lost. A start finishes the
// jobs that were waiting for room, which otherwise takes a minute.
func (s *site) checkJobs() {
	s.tb.Helper()
	for _, c := range s.clients {
		s.leave(c)
	}
	if s.jobsStuck {
		s.endAndStart(syscall.SIGTERM)
	}
	s.awaitJobs()
	seen := map[string]bool{}
	for _, job := range s.proxy.jobs() {
		if job.Lost == "" && len(job.Files) == 0 {
			s.tb.Errorf("a job of %s is neither archived nor lost", job.Device)
		}
		for _, path := range job.Files {
			if info, err := os.Stat(path); err != nil || info.Size() == 0 || seen[path] {
				s.tb.Errorf("%s is missing, empty or of two jobs: %v", path, err)
			}
			seen[path] = true
		}
	}
}

// awaitJobs waits until the log has as many jobs of each device as the host printed on it. No
// printer may be connected.
func (s *site) awaitJobs() {
	s.tb.Helper()
	s.awaitHost()
	var printed, logged map[string]int
	s.host.do(func() { printed = maps.Clone(s.host.printed) })
	defer func() { s.tell("the host has printed %v, and the log has %v", printed, logged) }()
	testkit.Eventually(s.tb, "every job to be logged", func() bool {
		logged = map[string]int{}
		for _, job := range s.proxy.jobs() {
			logged[job.Device]++
		}
		return maps.Equal(logged, printed)
	})
}
