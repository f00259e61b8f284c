package web

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"regexp"
	"testing"
)

func TestHandler(t *testing.T) {
	for path, want := range map[string]string{
		"/":                "text/html; charset=utf-8",
		"/static/main.js":  "text/javascript; charset=utf-8",
		"/static/base.css": "text/css; charset=utf-8",
		"/static/icon.svg": "image/svg+xml",
		"/static":          "",
		"/static/none.js":  "",
	} {
		w := httptest.NewRecorder()
		Handler().ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil))
		got := w.Header().Get("Content-Type")
		if w.Code == http.StatusNotFound {
			got = ""
		}
		if got != want {
			t.Errorf("%s: status %d and type %q, want %q", path, w.Code, got, want)
		}
	}
}

func TestNothingParsesMarkupOrUsesTheNetwork(t *testing.T) {
	banned := regexp.MustCompile(`(inner|outer|Adjacent)HTML|document\.write|DOMParser|\beval\(|(src=|href=|from |url\()["']?(https?:)?//`)
	err := fs.WalkDir(files, ".", func(name string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		text, err := fs.ReadFile(files, name)
		if found := banned.Find(text); found != nil {
			t.Errorf("%s has %q", name, found)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
