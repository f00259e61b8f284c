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
	"github.com/tn5250proxy/tn5250proxy/internal/journal/report"
	"github.com/tn5250proxy/tn5250proxy/internal/print/spool"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

const downloadTime = 10 * time.Minute

func (s *Server) listJobs(w http.ResponseWriter, r *http.Request) error {
	zone := s.state.Load().policy.Zone()
	q, err := parseJobQuery(r, zone)
	if err != nil {
		return err
	}
	var page spool.Page
	if s.Archive != nil {
		page, err = s.Archive.Find(q)
	}
	if errors.Is(err, spool.ErrCursor) {
		return refuse(http.StatusBadRequest, "%v", err)
	} else if err != nil {
		return refuse(http.StatusServiceUnavailable, "%v", err)
	}
	list := api.Jobs{Enabled: s.Archive != nil, Jobs: []api.Job{}, Next: page.Next, Timezone: zoneName(zone), Problems: orEmpty(page.Problems)}
	for _, j := range page.Jobs {
		list.Jobs = append(list.Jobs, api.Job{ID: j.ID, Job: j.Job, Owed: j.Owed, Downloads: downloads(&j.Job)})
	}
	return reply(w, http.StatusOK, list)
}

func parseJobQuery(r *http.Request, zone *time.Location) (spool.Query, error) {
	search, err := parseQuery(r, defaultLimit)
	if err != nil {
		return spool.Query{}, err
	}
	q := spool.Query{Device: strings.TrimSpace(r.FormValue("device")), Before: r.FormValue("before"), Limit: search.limit}
	q.Match = func(j *spool.Job) bool {
		return search.matches([]string{j.Device, withoutPort(j.Client), j.Session, j.HostName})
	}
	if text := r.FormValue("day"); text != "" {
		day, err := time.Parse(time.DateOnly, text)
		if err != nil {
			return q, refuse(http.StatusBadRequest, "day must be a date such as 2026-12-24")
		}
		q.From = report.StartOfDay(day, zone)
		q.Until = report.StartOfDay(day.AddDate(0, 0, 1), zone)
	}
	return q, nil
}

// zoneName returns a name for zone. It avoids "Local", which means nothing on another machine.
func zoneName(zone *time.Location) string {
	if zone == time.Local {
		return time.Now().Format("MST")
	}
	return zone.String()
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

// contentType returns the media type of a job's file, or the empty string if the file is not to be served.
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
	var file *os.File
	err := osfile.Wait(func() (err error) {
		file, err = s.openJobFile(r.PathValue("day"), r.PathValue("device"), name)
		return err
	})
	switch {
	case errors.Is(err, fs.ErrPermission):
		return err
	case osfile.InUse(err):
		return refuse(http.StatusConflict, "another program on the server has the file open; try again later")
	case err != nil:
		return refuse(http.StatusNotFound, "the archive has no such file; it may have been pruned")
	}
	defer file.Close()

	w.Header().Set("Content-Type", contentType(name))
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	w.Header().Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'; sandbox")
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(downloadTime)) // if this fails, the usual deadline applies
	http.ServeContent(w, r, "", time.Time{}, file)
	return nil
}

// openJobFile opens a file of a print job. It opens only a regular file, and only at a path where the archive
// would put one.
func (s *Server) openJobFile(day, device, name string) (*os.File, error) {
	_, dayErr := time.Parse(time.DateOnly, day)
	isJobFile := contentType(name) != "" && strings.HasPrefix(name, device+"-")
	mayEscape := strings.ContainsAny(name, `/\`) || strings.Contains(device, ".")
	if s.Archive == nil || dayErr != nil || !isJobFile || mayEscape {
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
