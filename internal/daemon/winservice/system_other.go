//go:build !windows

package winservice

import "runtime"

// NewManager fails on this system, and says what to use instead.
func NewManager() (*Manager, error) { return nil, Unsupported(runtime.GOOS) }

// Run fails on this system, and says what to use instead.
func Run(func() (Proxy, error)) error { return Unsupported(runtime.GOOS) }
