//go:build !unix

package preflight

import (
	"errors"
	"os"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// access checks the rights by trying to write, because this system has no access(2).
func access(path string, want rights) error {
	if want&mayEnter != 0 {
		trial, err := os.CreateTemp(path, ".check-")
		if err != nil {
			return err
		}
		return errors.Join(trial.Close(), os.Remove(trial.Name()))
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if osfile.InUse(err) { // A viewer or the running proxy has the file open just now. That need not stop the next start.
		return nil
	}
	if err != nil {
		return err
	}
	return file.Close()
}
