package filewatch

import (
	"os"
	"runtime"
	"time"
)

// tickTime is longer than a tick of any file system's clock. A file that was saved more
// recently than this could be saved again and keep its time.
const tickTime = 3 * time.Second

// A stamp is a file's size and time, which can be read without opening the file.
type stamp struct{ size, saved int64 }

// stampsOf returns the stamp of each file by its path, or nil if the files must be read to find a
// change. Stamps are used only on Windows, where an editor's save can fail while the file is being read.
func stampsOf(s Files) map[string]stamp {
	if runtime.GOOS != "windows" {
		return nil
	}
	stamps := map[string]stamp{}
	for path, found := range s.files {
		info, err := os.Stat(path)
		if err != nil || found.failure != "" || time.Since(info.ModTime()).Abs() < tickTime {
			return nil
		}
		stamps[path] = stamp{info.Size(), info.ModTime().UnixNano()}
	}
	return stamps
}
