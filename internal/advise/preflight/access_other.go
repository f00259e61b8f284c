//go:build !unix

package preflight

import (
	"errors"
	"os"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// access must try, since the system cannot be asked.
func access(path string, want rights) error {
	if want&mayEnter != 0 {
		trial, err := os.CreateTemp(path, ".check-")
		if err != nil {
			return err
		}
		return errors.Join(trial.Close(), os.Remove(trial.Name()))
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if osfile.InUse(err) { // A viewer or the running proxy has it for now, which says nothing of the next start.
		return nil
	}
	if err != nil {
		return err
	}
	return file.Close()
}
