package osfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/windows"
)

var errInUse = errors.New("another program may have the file open")

// InUse reports whether err says that another program has the file open. Only Windows says that.
func InUse(err error) bool {
	return errors.Is(err, windows.ERROR_SHARING_VIOLATION) || errors.Is(err, windows.ERROR_LOCK_VIOLATION) ||
		errors.Is(err, windows.ERROR_USER_MAPPED_FILE) || errors.Is(err, errInUse)
}

// TryOpenFile is like [OpenFile], but does not wait.
func TryOpenFile(path string, flag int) (*os.File, error) {
	file, err := open(path, accessFor(flag), dispositionFor(flag))
	if err != nil || flag&os.O_TRUNC == 0 {
		return file, err
	}
	// A device such as NUL cannot be truncated, and does not need to be.
	if info, err := file.Stat(); err == nil && !info.Mode().IsRegular() {
		return file, nil
	}
	if err := file.Truncate(0); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

func accessFor(flag int) (access uint32) {
	if flag&os.O_WRONLY == 0 {
		access = windows.GENERIC_READ
	}
	switch {
	case flag&os.O_APPEND != 0: // Without the right to write elsewhere, each write goes to the end.
		access |= windows.FILE_GENERIC_WRITE &^ windows.FILE_WRITE_DATA
	case flag&(os.O_WRONLY|os.O_RDWR) != 0:
		access |= windows.GENERIC_WRITE
	}
	return access
}

func dispositionFor(flag int) uint32 {
	switch {
	case flag&os.O_CREATE == 0:
		return windows.OPEN_EXISTING
	case flag&os.O_EXCL != 0:
		return windows.CREATE_NEW
	}
	return windows.OPEN_ALWAYS
}

// open differs from [os.OpenFile] in two ways: a new file is private, and others may rename or delete the file.
func open(path string, access, disposition uint32) (*os.File, error) {
	const shareAll = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
	var flags uint32 = windows.FILE_ATTRIBUTE_NORMAL
	if access == windows.GENERIC_READ {
		flags |= windows.FILE_FLAG_BACKUP_SEMANTICS // A folder can be opened too.
	}
	if disposition == windows.CREATE_NEW {
		flags |= windows.FILE_FLAG_OPEN_REPARSE_POINT // A link is not followed.
	}
	name, nameErr := systemPath(path)
	rights, rightsErr := privateAttributes(notInherited)
	if err := cmp.Or(nameErr, rightsErr); err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	handle, err := windows.CreateFile(name, access, shareAll, rights, disposition, flags, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return os.NewFile(uintptr(handle), path), nil
}

// systemPath gives a long path the prefix without which older versions of Windows refuse it.
func systemPath(path string) (*uint16, error) {
	const longestPlain = 247 // of a folder
	full, err := filepath.Abs(path)
	switch {
	case err != nil, len(full) <= longestPlain, strings.HasPrefix(full, `\\?\`), strings.HasPrefix(full, `\\.\`):
	case strings.HasPrefix(full, `\\`):
		path = `\\?\UNC` + full[1:]
	default:
		path = `\\?\` + full
	}
	return windows.UTF16PtrFromString(path)
}

// reservedAccess is the access that a [Reservation] guarantees. While a file is open with this access, Windows
// refuses any program that would not share it.
const reservedAccess = windows.GENERIC_READ | windows.GENERIC_WRITE | windows.DELETE

func reserve(path string) (file *os.File, err error) {
	err = Wait(func() error {
		file, err = open(path, reservedAccess, windows.OPEN_ALWAYS)
		return err
	})
	return file, err
}

func rename(from, to string) error {
	err := os.Rename(from, to)
	if !errors.Is(err, windows.ERROR_ACCESS_DENIED) {
		return err
	}
	// Windows gives this error for a file that is open and would be replaced, however it is shared.
	if info, statErr := os.Lstat(to); statErr == nil && info.Mode().IsRegular() {
		return fmt.Errorf("%w: %w", errInUse, err)
	}
	return err
}

// CreateTemp is like [os.CreateTemp], for a private file. While it is open, the file is as safe as one in a
// [Reservation].
func CreateTemp(dir, pattern string) (*os.File, error) {
	return open(tempName(dir, pattern), reservedAccess, windows.CREATE_NEW)
}

// MkdirTemp is [os.MkdirTemp] for a private folder.
func MkdirTemp(dir, pattern string) (string, error) {
	path := tempName(dir, pattern)
	if err := mkdir(path); err != nil {
		return "", err
	}
	return path, nil
}

// tempName returns a path with so many random bits that a second try is never needed.
func tempName(dir, pattern string) string {
	prefix, suffix, _ := strings.Cut(pattern, "*")
	random := strconv.FormatUint(rand.Uint64(), 36) //nolint:gosec // the name is no secret, and an existing file is refused
	return filepath.Join(cmp.Or(dir, os.TempDir()), prefix+random+suffix)
}

// MkdirAll is [os.MkdirAll] for folders that are private if they are new.
func MkdirAll(path string) error {
	path = filepath.Clean(path)
	if isFolder(path) {
		return nil
	}
	if parent := filepath.Dir(path); parent != path {
		if err := MkdirAll(parent); err != nil {
			return err
		}
	}
	if err := mkdir(path); err != nil && !isFolder(path) { // Another process may have just made it.
		return err
	}
	return nil
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func mkdir(path string) error {
	name, nameErr := systemPath(path)
	rights, rightsErr := privateAttributes(inherited)
	err := cmp.Or(nameErr, rightsErr)
	if err == nil {
		err = windows.CreateDirectory(name, rights)
	}
	if err != nil {
		return &fs.PathError{Op: "mkdir", Path: path, Err: err}
	}
	return nil
}

// Fold returns the same text for all the spellings of a file's name. Only Windows ignores letter case.
func Fold(name string) string { return strings.ToUpper(name) }
