//go:build !unix

package logfile

import "os"

// copyOwner has nothing to do where a new file takes its rights from its folder.
func copyOwner(*os.File, os.FileInfo) error { return nil }
