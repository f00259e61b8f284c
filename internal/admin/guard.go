package admin

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// contentPolicy lets the page use its own files, call its own API, and show a PDF
// that it has fetched.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"object-src blob:; frame-src blob:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"

func withSafeHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Referrer-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

// ownSiteOnly refuses any request that a page of another web site may have sent.
func (s *Server) ownSiteOnly(next http.Handler) route {
	return func(w http.ResponseWriter, r *http.Request) error {
		if name := hostName(r.Host); !s.answersTo(name) {
			return refuse(http.StatusForbidden, "this server does not answer to the name %q; use its IP address, or list the name under admin.names", name)
		}
		if isCrossOrigin(r) {
			return refuse(http.StatusForbidden, "a page of another site may not call this server")
		}
		next.ServeHTTP(w, r)
		return nil
	}
}

func hostName(hostPort string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: hostPort}).Hostname()), ".")
}

// answersTo reports whether name, from a request's Host header, is one of this server's. The check defeats DNS
// rebinding, in which another site points its own name at this server. An IP address is always accepted,
// because it cannot be rebound.
func (s *Server) answersTo(name string) bool {
	if _, err := netip.ParseAddr(name); err == nil || name == "localhost" {
		return true
	}
	st := s.state.Load()
	listen, _, _ := net.SplitHostPort(s.listen)
	isListenName := name != "" && strings.EqualFold(name, listen)
	if isListenName || slices.Contains(st.policy.Admin.Names, name) {
		return true
	}
	return st.certificate != nil && st.certificate.Leaf != nil && st.certificate.Leaf.VerifyHostname(name) == nil
}

func isCrossOrigin(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	isOwn := strings.EqualFold(origin, "https://"+r.Host) || r.TLS == nil && strings.EqualFold(origin, "http://"+r.Host)
	if origin != "" && !isOwn {
		return true
	}
	switch r.Header.Get("Sec-Fetch-Site") {
	case "", "none", "same-origin":
		return false
	}
	return r.URL.Path != "/" || r.Header.Get("Sec-Fetch-Mode") != "navigate" // a link to the page is harmless
}
