// Package web holds the console's page: plain ES modules and style sheets,
// served as they are written. The page has no data of its own, and calls the
// admin API for all that it shows.
package web

import (
	"embed"
	"io/fs"
	"net/http"
	"path"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/dissect/screenview"
)

//go:embed index.html static
var files embed.FS

// Handler serves the page at / and its parts under /static/. It needs no token.
func Handler() http.Handler { return http.HandlerFunc(serve) }

func serve(w http.ResponseWriter, r *http.Request) {
	name := strings.TrimPrefix(r.URL.Path, "/")
	if name == "" {
		name = "index.html"
	}
	body, err := fs.ReadFile(files, name)
	if shared, ok := map[string]string{"static/screen.js": screenview.JS, "static/screen.css": screenview.CSS}[name]; ok {
		body = []byte(shared)
	} else if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", contentType(name))
	w.Header().Set("Cache-Control", "no-cache") // an upgrade must not leave old modules beside new
	// The write fails only if the viewer has left.
	_, _ = w.Write(body) //nolint:gosec // body is an embedded file, and has nothing from the request
}

// contentType returns the media type of a file. It does not use package mime, which on Windows reads the
// registry. The registry often calls a script text/plain, and browsers refuse to load such a module.
func contentType(name string) string {
	switch path.Ext(name) {
	case ".js":
		return "text/javascript; charset=utf-8"
	case ".css":
		return "text/css; charset=utf-8"
	case ".svg":
		return "image/svg+xml"
	default:
		return "text/html; charset=utf-8"
	}
}
