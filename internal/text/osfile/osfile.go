// Package osfile opens and creates the product's files, so that they behave alike on every system.
//
// What it creates is private from the first moment, whatever the parent folder allows. On Unix, private means
// the mode 0600 or 0700. On Windows it means an access list with the running account, the service's account,
// SYSTEM and Administrators. A file that exists already keeps its rights.
//
// On Windows, a program that has a file open can forbid others to open, rename or delete it. This
// package forbids nothing, except through a [Reservation], and waits briefly for a program that does.
package osfile

import (
	"cmp"
	"io"
	"os"
	"time"
)

// Service is the name of the Windows service, whose account may use every private file.
const Service = "tn5250proxy"

// waitLimit is how long [Wait] keeps trying. That is long enough for a virus scan or an editor's save, but not
// for a viewer that keeps the file open.
const waitLimit = time.Second

// Wait calls step again while its error is [InUse], for about a second. It must not be used where
// a session would wait for it.
func Wait(step func() error) error {
	deadline := time.Now().Add(waitLimit)
	for pause := time.Millisecond; ; pause = min(2*pause, waitLimit/20) {
		err := step()
		if !InUse(err) || time.Now().After(deadline) {
			return err
		}
		time.Sleep(pause)
	}
}

// OpenFile is [os.OpenFile] for a file that is private if it is new.
func OpenFile(path string, flag int) (file *os.File, err error) {
	err = Wait(func() error {
		file, err = TryOpenFile(path, flag)
		return err
	})
	return file, err
}

// Open opens a file for reading.
func Open(path string) (*os.File, error) { return OpenFile(path, os.O_RDONLY) }

// ReadFile returns what a file holds.
func ReadFile(path string) ([]byte, error) {
	file, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(file)
}

// WriteFile is [os.WriteFile] for a file that is private if it is new.
func WriteFile(path string, data []byte) error {
	file, err := OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	closeErr := file.Close()
	return cmp.Or(err, closeErr)
}
