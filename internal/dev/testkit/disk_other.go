//go:build !linux

package testkit

import "errors"

func mountMemory(string, int64) (unmount func() error, err error) {
	return nil, errors.ErrUnsupported
}
