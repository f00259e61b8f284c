//go:build !linux

package preflight

import "errors"

func (*account) takeOnThread() error { return errors.ErrUnsupported }
