package hold

import (
	"crypto/rand"
	"sync"

	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
)

// A hasher limits the slow hashing of passwords. At any moment it makes at most one hash for sessions,
// one for clients at the password screen, and one for an upgrade. So a shift that signs on together
// leaves processors and memory for the relay, and delays no returning client.
type hasher struct {
	hash             resume.Hash
	making           chan struct{} // holds a token while a hash is being made for a session
	checking, moving sync.Mutex
	running          sync.WaitGroup
}

// SetHash replaces the slow hash, before the roster is used.
func (r *Roster) SetHash(hash resume.Hash) { r.hasher.hash = hash }

// Wait returns once no hash is being made. Every keeper must have been closed.
func (r *Roster) Wait() { r.hasher.running.Wait() }

// credentials are the [resume.List] of a session that may be held. They have a lock of their own, so
// that a stalled write in the session delays nobody who needs them.
type credentials struct {
	hasher *hasher
	closed <-chan struct{} // closed when the session is over, and no more hashes are wanted

	mu      sync.Mutex
	list    resume.List
	hashing bool // a goroutine is at work on the list
	hashAll bool // also hash the entries that may soon be replaced
}

func (r *Roster) newCredentials(closed <-chan struct{}) *credentials {
	return &credentials{hasher: &r.hasher, closed: closed, list: resume.List{Salt: []byte(rand.Text())}}
}

// change lets f change the list, and has its new passwords hashed in the background.
func (c *credentials) change(f func(*resume.List)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f(&c.list)
	if !c.hashing && c.list.NextTask(c.hashAll) != nil {
		c.hashing = true
		c.hasher.running.Go(c.hashInTurn)
	}
}

// setHeld says whether the session is held. No entry of a held session will be replaced, so all its
// entries are hashed.
func (c *credentials) setHeld(held bool) { c.change(func(*resume.List) { c.hashAll = held }) }

// hashInTurn hashes the list's passwords one at a time, taking turns with the other sessions.
func (c *credentials) hashInTurn() {
	for more := true; more; {
		select {
		case c.hasher.making <- struct{}{}:
		case <-c.closed:
			return
		}
		c.hashOne(false)
		<-c.hasher.making
		c.mu.Lock()
		more = c.list.NextTask(c.hashAll) != nil
		c.hashing = more
		c.mu.Unlock()
	}
}

// hashOne hashes one password. It reports false if there was none to hash.
func (c *credentials) hashOne(all bool) bool {
	c.mu.Lock()
	task := c.list.NextTask(all || c.hashAll)
	c.mu.Unlock()
	if task == nil {
		return false
	}
	task.Run(c.hasher.hash)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.list.Finish(task)
	return true
}

// hashed hashes every password that can be hashed, and returns a copy of the list.
func (c *credentials) hashed() *resume.List {
	for more := true; more; {
		more = c.hashOne(true)
	}
	return c.now()
}

// now returns a copy of the list.
func (c *credentials) now() *resume.List {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.list.Clone()
}

func (c *credentials) empty() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.list.Empty()
}
