package adminclient

import (
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestAccess(t *testing.T) {
	ca := testkit.NewAuthority(t)
	cert := ca.Issue(t, "proxy", "proxy.example.com")
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Header.Get("Authorization") != "Bearer sesame":
			w.WriteHeader(http.StatusUnauthorized)
		case strings.HasPrefix(r.URL.Path, "/moved"):
			http.Redirect(w, r, "/api/sessions", http.StatusFound)
		case strings.HasPrefix(r.URL.Path, "/rude"):
			http.Error(w, `{"error":"\u001b[2J"}`, http.StatusNotFound)
		default:
			fmt.Fprint(w, `{"total":3}`)
		}
	})
	serve := func(cert testkit.Certificate) *httptest.Server {
		s := httptest.NewUnstartedServer(handler)
		s.TLS, s.Config.ErrorLog = &tls.Config{Certificates: []tls.Certificate{cert.Certificate}}, log.New(io.Discard, "", 0)
		s.StartTLS()
		t.Cleanup(s.Close)
		return s
	}
	named, numbered, plain := serve(cert), serve(ca.Issue(t, "other", "127.0.0.1")), httptest.NewServer(handler)
	defer plain.Close()

	dir := t.TempDir()
	file := func(name, text string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	token := file("token", "\ufeffsesame\r\n")
	wildcard := func(name, host string) string {
		return file(name, fmt.Sprintf("leases: {redis: {password_file: absent}}\r\nadmin:\r\n  listen: '%s:%d'\r\n  token_file: token\r\n  tls: {cert: '%s', key: absent}\r\n",
			host, named.Listener.Addr().(*net.TCPAddr).Port, cert.CertFile))
	}
	for name, tt := range map[string]struct {
		Access
		want string // in the error
	}{
		"no host":        {Access{Config: wildcard("a", "")}, ""},
		"IPv4 wildcard":  {Access{Config: wildcard("b", "0.0.0.0")}, ""},
		"IPv6 wildcard":  {Access{Config: wildcard("c", "[::]")}, ""},
		"TLS off":        {Access{Config: file("d", "admin: {token_file: token, tls: false, listen: "+plain.Listener.Addr().String()+"}")}, ""},
		"other mistakes": {Access{Config: file("i", "hosts: 7\nrules: {devise: A}\nadmin: {token_file: token, names: [a/b], lsten: x, listen: "+plain.Listener.Addr().String()+"}")}, ""},
		"a user's token": {Access{Config: file("j", "admin: {users: [{role: operator, token_file: absent}, {role: viewer, token_file: token}], listen: "+plain.Listener.Addr().String()+"}")}, ""},
		"an authority":   {Access{URL: numbered.URL + "/", TokenFile: token, CAFile: ca.CertFile}, ""},
		"another server": {Access{Config: wildcard("e", ""), URL: numbered.URL}, "is not the one in"},
		"no authority":   {Access{URL: numbered.URL, TokenFile: token}, "certificate"},
		"another name":   {Access{URL: named.URL, TokenFile: token, CAFile: ca.CertFile}, "127.0.0.1"},
		"plain to TLS":   {Access{URL: "http://" + named.Listener.Addr().String(), TokenFile: token}, "use https://"},
		"wrong token":    {Access{URL: plain.URL, TokenFile: file("wrong", "barley")}, "does not accept the token"},
		"two lines":      {Access{URL: plain.URL, TokenFile: file("two", "sesame\nbarley")}, "token alone"},
		"no token":       {Access{URL: plain.URL, TokenFile: filepath.Join(dir, "absent")}, "--token-file"},
		"a redirect":     {Access{URL: plain.URL + "/moved", TokenFile: token}, "answered 302"},
		"an escape":      {Access{URL: plain.URL + "/rude", TokenFile: token}, `\u001b[2J`},
		"no section":     {Access{Config: file("f", "hosts: {}")}, "no admin section"},
		"bad YAML":       {Access{Config: file("g", "admin: sesame")}, "has a mistake"},
		"any port":       {Access{Config: file("h", "admin: {listen: '127.0.0.1:0', token_file: token}")}, "give --url"},
	} {
		c, err := New(tt.Access)
		if err == nil {
			list, listErr := c.Sessions(t.Context(), "")
			err = listErr
			if err == nil && list.Total != 3 {
				t.Errorf("%s: got %+v", name, list)
			}
		}
		if text := fmt.Sprint(err); (err == nil) != (tt.want == "") || !strings.Contains(text, tt.want) || strings.Contains(text, "sesame") {
			t.Errorf("%s: got %v, want %q", name, err, tt.want)
		}
	}
}

func TestUnsafeURLs(t *testing.T) {
	for _, text := range []string{"http://proxy.example.com:9250", "http://192.0.2.1", "proxy:9250", "https://a:b@proxy", "https://"} {
		if u, err := parseURL(text); err == nil {
			t.Errorf("%s was taken as %v", text, u)
		}
	}
}

func TestNamesAreReadToTheEnd(t *testing.T) {
	pages := map[string]string{
		"q=wh":           `{"matched":2,"names":[{"name":"WH1"}],"next":"one"}`,
		"q=wh&after=one": `{"matched":2,"names":[{"name":"WH2"}]}`,
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, pages[r.URL.RawQuery]) }))
	defer server.Close()
	list, err := (&Client{base: server.URL}).Names(t.Context(), "wh")
	if err != nil || len(list.Names) != 2 || list.Names[0].Name != "WH1" || list.Names[1].Name != "WH2" {
		t.Errorf("got %+v, %v", list, err)
	}
}
