package logfile

import (
	"os"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// copyRights gives the next file the access list of the old one. If that fails, it stays private.
func copyRights(next *os.File, old string, _ os.FileInfo) { _ = osfile.CopyRights(old, next.Name()) }
