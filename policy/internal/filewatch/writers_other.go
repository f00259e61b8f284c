//go:build !linux

package filewatch

// writers does nothing here, because only Linux reports when a file is closed.
type writers struct{}

func newWriters() *writers { return nil }

func (*writers) follow(string)            {}
func (*writers) any(map[string]bool) bool { return false }
func (*writers) close()                   {}
