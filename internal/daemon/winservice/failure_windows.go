package winservice

import (
	"errors"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"
)

// The service leaves the cause of its last failure in the registry, where the service command
// reads it. Windows deletes the key with the service.
const (
	stateKey     = `SYSTEM\CurrentControlSet\Services\` + Name + `\State`
	failureValue = "Failure"
)

// makeStateKey makes the key which only the service and administrators can use.
func makeStateKey(service string) error {
	key, _, err := registry.CreateKey(registry.LOCAL_MACHINE, stateKey, registry.ALL_ACCESS)
	if err != nil {
		return err
	}
	defer key.Close()
	const queryAndSet = "0x3"
	descriptor, err := windows.SecurityDescriptorFromString("D:P(A;;KA;;;SY)(A;;KA;;;BA)(A;;" + queryAndSet + ";;;" + service + ")")
	if err != nil {
		return err
	}
	list, _, err := descriptor.DACL()
	if err != nil {
		return err
	}
	return windows.SetSecurityInfo(windows.Handle(key), windows.SE_REGISTRY_KEY,
		windows.DACL_SECURITY_INFORMATION|windows.PROTECTED_DACL_SECURITY_INFORMATION, nil, nil, list, nil)
}

func recordFailure(cause string) error {
	key, err := registry.OpenKey(registry.LOCAL_MACHINE, stateKey, registry.SET_VALUE)
	if err != nil {
		return err
	}
	return errors.Join(key.SetStringValue(failureValue, cause), key.Close())
}

// recordedFailure returns nothing if there is none, or if this account may not read it.
func recordedFailure() string {
	key, err := registry.OpenKey(registry.LOCAL_MACHINE, stateKey, registry.QUERY_VALUE)
	if err != nil {
		return ""
	}
	defer key.Close()
	cause, _, _ := key.GetStringValue(failureValue)
	return cause
}
