package admin

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

func (s *Server) tokenOnly(next http.Handler) route {
	return func(w http.ResponseWriter, r *http.Request) error {
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		if !strings.EqualFold(scheme, "Bearer") {
			w.Header().Set("WWW-Authenticate", `Bearer realm="tn5250proxy"`)
			return refuse(http.StatusUnauthorized, "send the token from admin.token_file, as Authorization: Bearer TOKEN")
		}
		users := s.state.Load().policy.Admin.Users
		i := slices.IndexFunc(users, func(u policy.AdminUser) bool { return sameToken(strings.TrimSpace(token), u.Token.Reveal()) })
		if i < 0 {
			if total, due := s.denials.count(time.Now()); due {
				s.emit(&denial{by: r.RemoteAddr, total: total})
			}
			w.Header().Set("WWW-Authenticate", `Bearer realm="tn5250proxy", error="invalid_token"`)
			return refuse(http.StatusUnauthorized, "the token is not the one in admin.token_file, nor that of one of admin.users")
		}
		s.anonymous.trust(r)
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), userKey{}, &users[i])))
		return nil
	}
}

// sameToken compares digests, so that the time that it takes does not reveal even the token's length. An empty
// token, as after a reload has removed the admin section, matches nothing.
func sameToken(given, want string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(want))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && want != ""
}

type userKey struct{}

// userOf returns the user of a request that has passed tokenOnly.
func userOf(r *http.Request) *policy.AdminUser {
	user, _ := r.Context().Value(userKey{}).(*policy.AdminUser)
	return user
}

// needing returns a wrapper that refuses a route to users whose role is lower than role.
func needing(role policy.Role) func(route) route {
	return func(next route) route {
		return func(w http.ResponseWriter, r *http.Request) error {
			if user := userOf(r); user.Role < role {
				return refuse(http.StatusForbidden, "this takes the role %s, and %s has %s", role, user.Name, user.Role)
			}
			return next(w, r)
		}
	}
}

func showUser(w http.ResponseWriter, r *http.Request) error {
	return reply(w, http.StatusOK, api.User{Name: userOf(r).Name, Role: userOf(r).Role.String()})
}

// An actor is who made a request, and from where.
type actor struct{ user, by string }

func actorOf(r *http.Request) actor { return actor{userOf(r).Name, r.RemoteAddr} }
