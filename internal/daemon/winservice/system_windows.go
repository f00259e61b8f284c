package winservice

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"time"
	"unsafe"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/svc"
	"golang.org/x/sys/windows/svc/eventlog"
	"golang.org/x/sys/windows/svc/mgr"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// NewManager returns a Manager for this machine. The caller sets its exported fields.
func NewManager() (*Manager, error) {
	user, err := windows.GetCurrentProcessToken().GetTokenUser()
	if err != nil {
		return nil, fmt.Errorf("find this process's account: %w", err)
	}
	return &Manager{system: machine{service: osfile.ServiceSID(Name), self: user.User.Sid.String()}}, nil
}

// A machine is the [system] that this program runs on.
type machine struct{ service, self string }

func (m machine) identities() (service, self string) { return m.service, m.self }

// withManager asks only for the given access, unlike [mgr.Connect], which only an administrator can call.
func withManager(access uint32, act func(*mgr.Mgr) error) error {
	handle, err := windows.OpenSCManager(nil, nil, access)
	if err != nil {
		return explained(err)
	}
	manager := &mgr.Mgr{Handle: handle}
	return errors.Join(explained(act(manager)), manager.Disconnect())
}

func withService(access uint32, act func(*mgr.Service) error) error {
	return withManager(windows.SC_MANAGER_CONNECT, func(manager *mgr.Mgr) error {
		handle, err := windows.OpenService(manager.Handle, windows.StringToUTF16Ptr(Name), access)
		if err != nil {
			return err
		}
		service := &mgr.Service{Name: Name, Handle: handle}
		return errors.Join(act(service), service.Close())
	})
}

// explained puts advice in place of the errors of the service manager that an administrator can act on.
func explained(err error) error {
	switch {
	case errors.Is(err, windows.ERROR_ACCESS_DENIED):
		return errNeedsRights
	case errors.Is(err, windows.ERROR_SERVICE_DOES_NOT_EXIST):
		return errNotInstalled
	case errors.Is(err, windows.ERROR_SERVICE_EXISTS):
		return errInstalled
	case errors.Is(err, windows.ERROR_SERVICE_MARKED_FOR_DELETE):
		return errors.New("the service is being removed, but a program still has it open; close the Services window and the Task Manager, and try again")
	case errors.Is(err, windows.ERROR_SERVICE_LOGON_FAILED):
		return errors.New(`Windows will not log its account on; in the group policy, give NT SERVICE\ALL SERVICES the right "Log on as a service"`) //nolint:staticcheck // It starts with a name.
	}
	return err
}

func (machine) checkRights() error {
	return withManager(windows.SC_MANAGER_CREATE_SERVICE, func(*mgr.Mgr) error { return nil })
}

func (machine) create(r registration) error {
	return withManager(windows.SC_MANAGER_CREATE_SERVICE, func(manager *mgr.Mgr) error {
		// CreateService quotes each path that needs it.
		service, err := manager.CreateService(Name, r.program, mgr.Config{
			DisplayName:      Name,
			Description:      "Relays Telnet sessions between 5250 terminals and IBM i.",
			StartType:        mgr.StartAutomatic,
			ErrorControl:     mgr.ErrorNormal,
			ServiceStartName: Account,
		}, r.arguments()...)
		if err != nil {
			return err
		}
		return service.Close()
	})
}

func (machine) restartOnFailure() error {
	err := withService(windows.SERVICE_CHANGE_CONFIG|windows.SERVICE_START, func(service *mgr.Service) error {
		const forgetAfter = time.Hour
		actions := []mgr.RecoveryAction{
			{Type: mgr.ServiceRestart, Delay: 2 * time.Second},
			{Type: mgr.ServiceRestart, Delay: 10 * time.Second},
			{Type: mgr.ServiceRestart, Delay: time.Minute}, // Windows repeats the last.
		}
		if err := service.SetRecoveryActions(actions, uint32(forgetAfter.Seconds())); err != nil {
			return err
		}
		return service.SetRecoveryActionsOnNonCrashFailures(true)
	})
	if errors.Is(err, windows.ERROR_INVALID_LEVEL) { // Wine answers so.
		return errors.ErrUnsupported
	}
	return err
}

func (m machine) reportFailures() error {
	if err := makeStateKey(m.service); err != nil {
		return fmt.Errorf("make the registry key %s: %w", stateKey, err)
	}
	err := removeEventSource() // A service that "sc delete" removed has left one.
	if err == nil {
		err = eventlog.InstallAsEventCreate(Name, eventlog.Error)
	}
	if err != nil {
		return fmt.Errorf("register it with the event log: %w", err)
	}
	return nil
}

func removeEventSource() error {
	if err := eventlog.Remove(Name); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (machine) allowShutdown(limit time.Duration) error {
	milliseconds := uint32(min(limit.Milliseconds(), math.MaxInt32)) // the one field of SERVICE_PRESHUTDOWN_INFO
	return withService(windows.SERVICE_CHANGE_CONFIG, func(service *mgr.Service) error {
		info := (*byte)(unsafe.Pointer(&milliseconds)) //nolint:gosec // the call takes each kind of structure as bytes
		return windows.ChangeServiceConfig2(service.Handle, windows.SERVICE_CONFIG_PRESHUTDOWN_INFO, info)
	})
}

func (machine) remove() error {
	if err := withService(windows.DELETE, (*mgr.Service).Delete); err != nil {
		return err
	}
	return removeEventSource()
}

func (machine) registration() (registration, error) {
	var line string
	err := withService(windows.SERVICE_QUERY_CONFIG, func(service *mgr.Service) error {
		var buffer struct {
			config windows.QUERY_SERVICE_CONFIG
			_      [8 << 10]byte // the most that its strings can take
		}
		var needed uint32
		err := windows.QueryServiceConfig(service.Handle, &buffer.config, 8<<10, &needed)
		line = windows.UTF16PtrToString(buffer.config.BinaryPathName)
		return err
	})
	if err != nil {
		return registration{}, err
	}
	words, err := windows.DecomposeCommandLine(line)
	if err != nil {
		return registration{}, err
	}
	return parseRegistration(words)
}

func (machine) start() error {
	_ = recordFailure("") // The service clears it too, if it gets that far.
	return withService(windows.SERVICE_START, func(service *mgr.Service) error {
		switch err := service.Start(); {
		case errors.Is(err, windows.ERROR_SERVICE_ALREADY_RUNNING): // Windows has just restarted it.
			return nil
		case err != nil && recordedFailure() != "": // It failed at once, and its status has the cause.
			return nil
		case errors.Is(err, windows.ERROR_ACCESS_DENIED):
			return fmt.Errorf("access is denied; see whether an access list or a security product keeps %s from running the program", Account)
		default:
			return err
		}
	})
}

func (machine) send(c control) error {
	access, command := uint32(windows.SERVICE_STOP), svc.Stop
	if c == controlReload {
		access, command = windows.SERVICE_PAUSE_CONTINUE, svc.ParamChange
	}
	return withService(access, func(service *mgr.Service) error {
		_, err := service.Control(command)
		return err
	})
}

// status does not use [mgr.Service.Query], which leaves out the checkpoint and the wait hint.
func (machine) status() (status, error) {
	var s windows.SERVICE_STATUS_PROCESS
	err := withService(windows.SERVICE_QUERY_STATUS, func(service *mgr.Service) error {
		var needed uint32
		info := (*byte)(unsafe.Pointer(&s)) //nolint:gosec // the call takes each kind of structure as bytes
		return windows.QueryServiceStatusEx(service.Handle, windows.SC_STATUS_PROCESS_INFO, info, uint32(unsafe.Sizeof(s)), &needed)
	})
	return status{
		state: state(s.CurrentState), checkpoint: s.CheckPoint, waitHint: time.Duration(s.WaitHint) * time.Millisecond,
		pid: s.ProcessId, failure: recordedFailure(),
	}, err
}

func (machine) awaitExit(pid uint32) {
	const limit = 5 * time.Second
	process, err := windows.OpenProcess(windows.SYNCHRONIZE, false, pid)
	if err != nil { // It has ended.
		return
	}
	_, _ = windows.WaitForSingleObject(process, uint32(limit.Milliseconds())) // The service has stopped either way.
	_ = windows.CloseHandle(process)
}
