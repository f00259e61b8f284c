package winservice

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Install makes the service, for the program at one path and the policy at another. If a
// step fails, it takes back those before it.
func (m *Manager) Install(program, policyPath string) (err error) {
	if err := m.system.checkRights(); err != nil {
		return err
	}
	switch _, err := m.system.registration(); {
	case err == nil:
		return errInstalled
	case !errors.Is(err, errNotInstalled):
		return err
	}
	r := registration{program: program}
	if r.policy, err = filepath.Abs(policyPath); err != nil {
		return err
	}
	for _, path := range []string{r.program, r.policy} {
		if m.system.isRemote(path) {
			return fmt.Errorf("%s is on the network, where the service may not reach it at boot; put it on a disk of this machine", path)
		}
	}
	var done changes
	defer func() {
		if err != nil {
			err = done.takeBack(err)
		}
	}()
	p, err := m.prepare(r, &done)
	if err != nil {
		return err
	}
	if err := m.system.create(r); err != nil {
		return fmt.Errorf("create the service: %w", err)
	}
	done.add("", m.system.remove)
	if err := m.system.reportFailures(); err != nil {
		return fmt.Errorf("configure the service: %w", err)
	}
	switch err := m.system.restartOnFailure(); {
	case errors.Is(err, errors.ErrUnsupported):
		m.warn("this system has no setting to restart a service after a failure")
	case err != nil:
		return fmt.Errorf("have the service restarted after a failure: %w", err)
	}
	if err := m.allowDrain(p); err != nil {
		return err
	}
	m.report(done)
	m.say("The service %s is installed, and will start at boot as %s.\nStart it now with: tn5250proxy service start", Name, Account)
	return nil
}

// Uninstall stops and removes the service. It leaves the policy and all that the proxy wrote.
func (m *Manager) Uninstall() error {
	if err := m.system.checkRights(); err != nil {
		return err
	}
	s, err := m.stop()
	if err != nil {
		return err
	}
	if s.failure != "" {
		m.warn("the service's last run failed: %s", s.failure)
	}
	if err := m.system.remove(); err != nil {
		return fmt.Errorf("remove the service: %w", err)
	}
	m.say("The service is removed. Its policy, log and other files are left as they are.")
	return nil
}

// Start starts the service, and waits until it serves or has failed.
func (m *Manager) Start() error {
	if err := m.system.checkRights(); err != nil {
		return err
	}
	s, err := m.settled()
	if err != nil {
		return err
	}
	if s.state == running {
		m.say("The service is already running.")
		return nil
	}
	p, err := m.refresh()
	if err != nil {
		return err
	}
	if err := m.system.start(); err != nil {
		return fmt.Errorf("start the service: %w", err)
	}
	switch s, err = m.settled(); {
	case err != nil:
		return err
	case s.state == running:
		m.say("The service is running. Its events go to %s.", p.Log.File)
		return nil
	case s.failure == "":
		return errors.New("the service ended without saying why; look in the Event Viewer, under Windows Logs, System")
	}
	return fmt.Errorf("the service did not start: %s\n%s", s.failure, willRetry)
}

const willRetry = "Windows tries again until it starts, or until it is uninstalled."

// Stop stops the service, and waits until it has drained.
func (m *Manager) Stop() error {
	if err := m.system.checkRights(); err != nil {
		return err
	}
	before, err := m.system.status()
	if err != nil {
		return err
	}
	if before.state == stopped {
		m.say("The service is already stopped.")
		m.sayFailure(before)
		return nil
	}
	s, err := m.stop()
	if err != nil {
		return err
	}
	if s.failure != "" {
		return fmt.Errorf("the service has stopped, but not cleanly: %s", s.failure)
	}
	m.say("The service has stopped.")
	return nil
}

// stop returns the status of the service once it has stopped.
func (m *Manager) stop() (status, error) {
	s, err := m.system.status()
	pid := s.pid
	if s.state == starting { // It takes no control until it has started.
		s, err = m.settled()
	}
	if err != nil || s.state == stopped {
		return s, err
	}
	if s.state == running {
		if err := m.system.send(controlStop); err != nil {
			return s, fmt.Errorf("stop the service: %w", err)
		}
	}
	m.say("The service is stopping. Open sessions may go on until limits.drain has passed.")
	if s, err = m.await(stopped); err == nil {
		m.system.awaitExit(pid)
	}
	return s, err
}

// Reload checks the policy, and then has the service read it again and reopen its log.
func (m *Manager) Reload() error {
	if err := m.system.checkRights(); err != nil {
		return err
	}
	s, err := m.settled()
	if err != nil {
		return err
	}
	if s.state != running {
		return errNotRunning
	}
	if _, err := m.refresh(); err != nil {
		return err
	}
	if err := m.system.send(controlReload); err != nil {
		return fmt.Errorf("reload the service: %w", err)
	}
	m.say("The service is reading its policy again. The event policy.reload in its log has the result.")
	return nil
}

// Status describes the service, and reports whether it is running. It needs no special rights.
func (m *Manager) Status() (bool, error) {
	r, err := m.system.registration()
	if err != nil {
		return false, err
	}
	s, err := m.system.status()
	if err != nil {
		return false, err
	}
	m.say("The service is %v.\nProgram: %s\nPolicy:  %s", s.state, r.program, r.policy)
	m.sayFailure(s)
	return s.state == running, nil
}

func (m *Manager) sayFailure(s status) {
	if s.state == stopped && s.failure != "" {
		m.say("Its last run failed: %s", s.failure)
	}
}

// refresh checks the installed service's policy, and gives the service access to any files and folders
// that the policy has come to name.
func (m *Manager) refresh() (*policy.Policy, error) {
	r, err := m.system.registration()
	if err != nil {
		return nil, err
	}
	var done changes
	p, err := m.prepare(r, &done)
	if err != nil {
		return nil, done.takeBack(err)
	}
	m.report(done)
	return p, m.allowDrain(p)
}

func (m *Manager) allowDrain(p *policy.Policy) error {
	if err := m.system.allowShutdown(p.Limits.Drain + flushTime); err != nil {
		return fmt.Errorf("set the time that a shutdown waits for the service: %w", err)
	}
	return nil
}

// settled waits until the service is neither starting nor stopping.
func (m *Manager) settled() (status, error) { return m.await(running, stopped) }

// await waits for one of the states, for as long as the service reports progress.
func (m *Manager) await(states ...state) (status, error) {
	const interval, shortestWait = 50 * time.Millisecond, 30 * time.Second
	var last status
	progressed := time.Now()
	for {
		s, err := m.system.status()
		switch {
		case err != nil || slices.Contains(states, s.state):
			return s, err
		case s != last:
			last, progressed = s, time.Now()
		case time.Since(progressed) > max(s.waitHint, shortestWait):
			return s, fmt.Errorf("the service is still %v, and reports no progress; to end it, run: taskkill /F /PID %d", s.state, s.pid)
		}
		time.Sleep(interval)
	}
}
