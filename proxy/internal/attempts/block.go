package attempts

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
)

// A Block says that no attempt from an address, or for a user, reaches the host for now.
type Block struct {
	// Address is the blocked address. If a user is blocked, it is where the last failure came from.
	Address netip.Addr
	UserID  string `json:",omitempty"` // empty if the address is blocked
	// User is empty unless the name is known to be a profile's.
	User         string `json:",omitempty"`
	Failures     int
	Since, Until time.Time
}

// Subject returns what is blocked.
func (b *Block) Subject() Subject {
	if b.UserID != "" {
		return Subject{UserID: b.UserID}
	}
	return Subject{Address: b.Address}
}

// Refusal returns what a client is told when b ends its session.
func (b *Block) Refusal(now time.Time) string {
	return fmt.Sprintf("Sign-on %s is blocked after %s. Try again in %s, or call the help desk.",
		b.subject(), plural.Of(b.Failures, "failure"), b.timeLeft(now))
}

func (b *Block) declining(now time.Time) string {
	return fmt.Sprintf("Sign-on %s is blocked. Try again in %s.", b.subject(), b.timeLeft(now))
}

func (b *Block) subject() string {
	if b.UserID != "" {
		return "for this user"
	}
	return "from this address"
}

func (b *Block) timeLeft(now time.Time) string {
	return plural.Of(int(b.Until.Sub(now)/time.Minute)+1, "minute")
}
