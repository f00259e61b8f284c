package dissect

import (
	"errors"
	"fmt"
	"os"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// checkMapPath checks, before any packet is read, that the device map can be written. It refuses to overwrite a file,
// because an existing map may be in use and hold an administrator's own edits.
func checkMapPath(path string) error {
	if _, err := os.Lstat(path); err == nil || path == "-" {
		return RequestError{fmt.Errorf("--device-map takes the name of a new file, and never overwrites; not %s", path)}
	}
	if err := tryCreating(path); err != nil {
		return fmt.Errorf("write the device map: %w", err)
	}
	return nil
}

func tryCreating(path string) error {
	file, err := osfile.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return err
	}
	return errors.Join(file.Close(), osfile.Wait(func() error { return os.Remove(path) }))
}

func (p *Pipeline) writeDeviceMap() error {
	if p.census == nil {
		return nil
	}
	m := p.census.Map()
	file, err := os.OpenFile(p.mapPath, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666) // the service must be able to read it
	if err == nil {
		err = errors.Join(m.WriteCSV(file), file.Close())
	}
	if err != nil {
		return fmt.Errorf("write the device map: %w", err)
	}
	fmt.Fprintf(p.stderr, "wrote %s: %s\n", p.mapPath, m.Summary())
	for _, remark := range m.Remarks() {
		fmt.Fprintf(p.stderr, "  %s\n", remark)
	}
	return nil
}
