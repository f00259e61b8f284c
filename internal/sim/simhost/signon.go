package simhost

import (
	"bytes"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/rewrite/password"
)

// Startup response codes (RFC 2877 §9.3, RFC 4777 §10.4).
const (
	codeStarted        = "I902"
	codeNotAvailable   = "8902"
	codeCreationFailed = "8925"
	codeNoSuchUser     = "0002"
	codeUserDisabled   = "0003"
	codeWrongPassword  = "0004"
	codeLastChance     = "0008"
)

// maxSignOn is QMAXSIGN: so many wrong passwords in a row disable a user.
const maxSignOn = 3

// autoSignOn tries the credentials among the variables, if there are any, and
// returns the startup code.
func (c *Conversation) autoSignOn() string {
	vars, h := c.session.Vars, c.host
	if !vars.Has("IBMSUBSPW") || vars.Get("USER") == "" {
		return codeStarted
	}
	user, given, seed := vars.Get("USER"), vars.Get("IBMSUBSPW"), vars.Get("IBMRSEED")
	if strings.Trim(seed, "\x00") == "" {
		c.session.Password = "clear"
		return c.signOn(user, h.matchesClear(given))
	}
	c.session.Password = "substitute"
	return c.signOn(user, func(user, actual string) bool {
		if len(seed) != 8 {
			return false
		}
		want, err := password.Substitute(h.cfg.PasswordLevel, user, actual, c.seed, [8]byte([]byte(seed)))
		return err == nil && bytes.Equal(want, []byte(given))
	})
}

// A passwordCheck reports whether what the client gave fits a user's password.
type passwordCheck func(user, actual string) bool

func (h *Host) matchesClear(given string) passwordCheck {
	return func(_, actual string) bool {
		if h.cfg.PasswordLevel < 2 {
			return strings.EqualFold(given, actual)
		}
		return given == actual
	}
}

// signOn makes one attempt, counts it if it is wrong, and returns its code.
func (c *Conversation) signOn(user string, matches passwordCheck) string {
	h := c.host
	user = strings.ToUpper(strings.TrimSpace(user))
	actual, known := h.cfg.Users[user]
	if !known {
		return codeNoSuchUser
	}
	right := matches(user, actual) // slow at level 4, so outside the lock

	h.mu.Lock()
	defer h.mu.Unlock()
	if h.wrong[user] >= maxSignOn {
		return codeUserDisabled
	}
	if right {
		delete(h.wrong, user)
		c.session.User = user
		return codeStarted
	}
	h.wrong[user]++
	if h.wrong[user] == maxSignOn-1 {
		return codeLastChance
	}
	return codeWrongPassword
}
