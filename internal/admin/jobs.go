package admin

import (
	"errors"
	"io/fs"
	"mime"
	"net/http"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
)

const (
	searchedJobs = 2000 // each is a file to read
	downloadTime = 10 * time.Minute
)

func (s *Server) listJobs(w http.ResponseWriter, r *http.Request) error {
	q, err := parseQuery(r, defaultLimit)
	if err != nil {
		return err
	}
	list := api.Jobs{Enabled: s.Archive != nil, Jobs: []api.Job{}}
	if list.Enabled {
		n := searchedJobs
		if len(q.words) == 0 {
			n = min(n, q.limit)
		}
		jobs, _ := search(q, s.Archive.Recent(n), func(j spool.Job) []string { return []string{j.Device, withoutPort(j.Client), j.Session} })
		for _, j := range jobs {
			list.Jobs = append(list.Jobs, api.Job{Job: j, Downloads: downloads(&j)})
		}
	}
	return reply(w, http.StatusOK, list)
}

func downloads(j *spool.Job) []api.Download {
	list := []api.Download{}
	for _, name := range j.Files {
		if contentType(name) != "" {
			link := url.URL{Path: "/api/jobs/" + filepath.ToSlash(j.Dir()) + "/" + name}
			list = append(list, api.Download{Name: name, Format: path.Ext(name)[1:], URL: link.EscapedPath()})
		}
	}
	return list
}

// contentType is empty for a file that is not to be served.
func contentType(name string) string {
	switch path.Ext(name) {
	case ".txt":
		return "text/plain; charset=utf-8"
	case ".pdf":
		return "application/pdf"
	case ".scs", ".prn":
		return "application/octet-stream"
	}
	return ""
}

func (s *Server) download(w http.ResponseWriter, r *http.Request) error {
	name := r.PathValue("file")
	file, err := s.openJobFile(r.PathValue("day"), r.PathValue("device"), name)
	if errors.Is(err, fs.ErrPermission) {
		return err
	} else if err != nil {
		return refuse(http.StatusNotFound, "the archive has no such file; it may have been pruned")
	}
	defer file.Close()

	w.Header().Set("Content-Type", contentType(name))
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	w.Header().Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'; sandbox")
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(downloadTime)) // else the shorter one stays
	http.ServeContent(w, r, "", time.Time{}, file)
	return nil
}

// openJobFile opens only a plain file, where the archive would publish one.
func (s *Server) openJobFile(day, device, name string) (*os.File, error) {
	_, err := time.Parse(time.DateOnly, day)
	if err != nil || s.Archive == nil || contentType(name) == "" ||
		!strings.HasPrefix(name, device+"-") || strings.ContainsAny(name, `/\`) || strings.Contains(device, ".") {
		return nil, fs.ErrNotExist
	}
	root, err := os.OpenRoot(s.SpoolDir)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	name = filepath.Join(day, device, name)
	if info, err := root.Lstat(name); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() { // opening a pipe would wait for ever
		return nil, fs.ErrNotExist
	}
	return root.Open(name)
}
