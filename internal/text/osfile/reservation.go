package osfile

import "os"

// A Reservation is a set of files that this process can be sure to write, rename and delete. On
// Windows, another program can open a reserved file only if it allows all of that. Elsewhere no
// program can forbid it, and nothing needs to be held. The zero value is empty.
type Reservation struct {
	held map[string]*os.File // by path
}

// Add reserves a file. On Windows, it creates the file if there is none, empty and private. The error is
// [InUse] if another program has the file open and does not close it in time.
func (r *Reservation) Add(path string) error {
	if r.held[path] != nil {
		return nil
	}
	file, err := reserve(path)
	if file == nil {
		return err
	}
	if r.held == nil {
		r.held = map[string]*os.File{}
	}
	r.held[path] = file
	return nil
}

// Rename is [os.Rename], after which the file is no longer reserved. The error
// is [InUse] if another program has open a file that would be replaced.
func (r *Reservation) Rename(from, to string) error {
	defer r.release(from)
	return Wait(func() error { return rename(from, to) })
}

// Remove is [os.Remove], after which the file is no longer reserved.
func (r *Reservation) Remove(path string) error {
	defer r.release(path)
	return os.Remove(path)
}

// RemoveAll deletes the files that are held open, before another program can open them. It ignores errors: it
// is for a caller that is about to delete their folder, and will learn of a failure then.
func (r *Reservation) RemoveAll() {
	for path := range r.held {
		_ = r.Remove(path)
	}
}

// Release gives up all the files.
func (r *Reservation) Release() {
	for path := range r.held {
		r.release(path)
	}
}

func (r *Reservation) release(path string) {
	if file := r.held[path]; file != nil {
		file.Close() // Nothing was written through it.
		delete(r.held, path)
	}
}
