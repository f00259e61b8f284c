// Package wholefile writes a file atomically, so that no reader ever finds only a part of it.
package wholefile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// Write makes path hold all that write writes, or leaves it as it was. The
// file is private to its owner.
func Write(ctx context.Context, path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	file, err := osfile.CreateTemp(filepath.Dir(path), ".tn5250proxy-*.tmp")
	if err != nil {
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err
		}
		return fmt.Errorf("write %s: %w", path, err)
	}
	var reserved osfile.Reservation
	defer func() { _ = reserved.Remove(file.Name()) }() // gone already, if it was renamed
	defer file.Close()
	if err := reserved.Add(file.Name()); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}

	// write may be blocked in a read from a pipe, which cannot be interrupted. So it runs on a goroutine that
	// can be left behind.
	done := make(chan error, 1)
	go func() { done <- write(file) }()
	select {
	case <-ctx.Done():
	case err = <-done:
	}
	if ctx.Err() != nil {
		return fmt.Errorf("interrupted; %s was not written", path)
	}
	if err != nil {
		return err
	}
	if err := errors.Join(file.Sync(), file.Close()); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	err = reserved.Rename(file.Name(), path)
	if osfile.InUse(err) {
		return fmt.Errorf("%s was left as it is, because it is read-only or another program has it open; close it, or choose another name", path)
	}
	return err
}
