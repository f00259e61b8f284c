package logfile

import (
	"os"
	"path/filepath"
	"regexp"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

// List returns the log's file at path, if there is one, and the old files that the proxy or
// logrotate has made of it.
func List(path string) (paths []string, _ error) {
	dir, base := filepath.Dir(path), filepath.Base(path)
	entries, err := os.ReadDir(dir)
	logrotated := regexp.MustCompile(`^` + regexp.QuoteMeta(osfile.Fold(base)) + `([.-][\d-]+)?(\` + osfile.Fold(".gz") + `)?$`)
	for _, entry := range entries {
		_, rotated := rotatedAt(path, entry.Name())
		if !entry.IsDir() && (rotated || logrotated.MatchString(osfile.Fold(entry.Name()))) {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths, err
}
