//go:build !unix

package daemon

func belongsTo(string, int) bool { return false }
