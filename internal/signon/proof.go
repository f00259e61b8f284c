package signon

import (
	"crypto/rand"
	"crypto/subtle"
	"regexp"
	"strings"
	"sync"

	"golang.org/x/crypto/argon2"
)

// Each lane makes one hash at a time, so that a shift that signs on together leaves
// processors and memory for the relay, and holds up nobody who is giving a password.
var (
	making   = make(chan struct{}, 1)
	checking sync.Mutex
)

// factor is the one-time code that IBM i 7.6 takes behind a password.
var factor = regexp.MustCompile(`:\d{6,8}$`)

// A Proof tells whether someone knows a password, and does not tell the password.
type Proof struct {
	digest Digest
	made   func() // returns once digest has its sum
}

// A Digest is all that a [Proof] keeps.
type Digest struct {
	Salt, Sum []byte
	AnyCase   bool
}

// NewProof returns at once. It keeps the password until the hash is prepared or needed.
func NewProof(password string, anyCase bool) *Proof {
	p := &Proof{digest: Digest{Salt: []byte(rand.Text()), AnyCase: anyCase}}
	p.made = sync.OnceFunc(func() { p.digest.Sum = p.digest.sum(password) }) // which then lets go of it
	return p
}

// Prepare waits for its turn and makes the hash, unless unwanted is closed first.
func (p *Proof) Prepare(unwanted <-chan struct{}) {
	select {
	case making <- struct{}{}:
		p.made()
		<-making
	case <-unwanted:
	}
}

// Matches takes some tens of milliseconds, even if p is nil.
func (p *Proof) Matches(password string) bool {
	checking.Lock()
	defer checking.Unlock()
	var d Digest
	if p != nil {
		d = p.Digest()
	}
	return subtle.ConstantTimeCompare(d.sum(password), d.Sum) == 1
}

// sum is Argon2id, at the settings for little memory among those that OWASP recommends.
func (d *Digest) sum(password string) []byte {
	const passes, kibibytes, threads, size = 5, 7 << 10, 1, 32
	if password = factor.ReplaceAllString(password, ""); d.AnyCase {
		password = strings.ToUpper(password)
	}
	return argon2.IDKey([]byte(password), d.Salt, passes, kibibytes, threads, size)
}
