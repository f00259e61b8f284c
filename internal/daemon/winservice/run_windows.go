package winservice

import (
	"errors"
	"strings"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/svc"
	"golang.org/x/sys/windows/svc/eventlog"
)

// Run serves as the service until it is stopped. It fails unless Windows started this process.
func Run(start func() (Proxy, error)) error {
	err := svc.Run(Name, handler{start})
	if errors.Is(err, windows.ERROR_FAILED_SERVICE_CONTROLLER_CONNECT) {
		return errors.New(`only Windows gives this command; use "tn5250proxy service start", or "tn5250proxy run" in a console`)
	}
	return err
}

type handler struct{ start func() (Proxy, error) }

// Execute implements [svc.Handler].
func (h handler) Execute(_ []string, requests <-chan svc.ChangeRequest, changes chan<- svc.Status) (ownCode bool, exitCode uint32) {
	_ = recordFailure("") // The event log has each failure too.
	// The buffer keeps Windows from waiting for a proxy that is starting or has just stopped.
	controls := make(chan control, 16)
	go translate(requests, controls)
	l := lifecycle{start: h.start, controls: controls, fail: fail, report: func(s status) { changes <- svcStatus(s) }}
	if restart := l.run(); restart {
		return true, 1
	}
	return false, 0
}

// translate passes on the requests that need an action. Interrogate needs none, since Windows has the last status.
func translate(requests <-chan svc.ChangeRequest, controls chan<- control) {
	meanings := map[svc.Cmd]control{
		svc.Stop: controlStop, svc.PreShutdown: controlStop, svc.Shutdown: controlShutdown, svc.ParamChange: controlReload,
	}
	for request := range requests {
		if c, ok := meanings[request.Cmd]; ok {
			controls <- c
		}
	}
}

func svcStatus(s status) svc.Status {
	out := svc.Status{State: svc.State(s.state), CheckPoint: s.checkpoint, WaitHint: uint32(s.waitHint.Milliseconds())}
	switch s.state {
	case running:
		out.Accepts = svc.AcceptStop | svc.AcceptPreShutdown | svc.AcceptShutdown | svc.AcceptParamChange
	case stopping:
		out.Accepts = svc.AcceptShutdown
	case starting, stopped: // the service accepts no controls
	}
	return out
}

// fail records a failure in the registry and the event log. It ignores its own errors, since there is
// nowhere else to report them.
func fail(summary string, cause error) {
	const eventID, most = 1, 8000 // The event log refuses a long text, and a policy can have thousands of mistakes.
	text := strings.ReplaceAll(cause.Error(), "\x00", "")
	if len(text) > most {
		text = strings.ToValidUTF8(text[:most], "") + "..."
	}
	_ = recordFailure(text)
	if log, err := eventlog.Open(Name); err == nil {
		_ = log.Error(eventID, summary+"\n"+text)
		_ = log.Close()
	}
}
