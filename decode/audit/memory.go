package audit

import "sync"

const (
	maxUsers   = 1 << 16
	maxLayouts = 1 << 10
)

// A Memory holds what sessions have shown: who has signed on, and what the hosts'
// sign-on screens are like. The zero value is ready to use, and it is safe for
// concurrent use. Once full, it learns no more.
type Memory struct {
	mu      sync.RWMutex
	users   map[string]bool
	layouts map[hostDigest]bool // of sign-on screens
	words   map[hostDigest]bool // of sign-on screens
	hinted  map[hostDigest]bool // the layouts that have had a Hint
}

type hostDigest struct {
	host   string
	digest digest
}

func (m *Memory) addUser(user string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	add(&m.users, user, maxUsers)
}

func (m *Memory) addSignOnScreen(host string, layout, words digest) {
	m.mu.Lock()
	defer m.mu.Unlock()
	add(&m.layouts, hostDigest{host, layout}, maxLayouts)
	add(&m.words, hostDigest{host, words}, maxLayouts)
}

// addHint notes that a screen has had its Hint. It reports whether the screen had none before.
func (m *Memory) addHint(host string, layout digest) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	before := len(m.hinted)
	add(&m.hinted, hostDigest{host, layout}, maxLayouts)
	return len(m.hinted) > before
}

func add[K comparable](set *map[K]bool, key K, most int) {
	if *set == nil {
		*set = map[K]bool{}
	}
	if len(*set) < most {
		(*set)[key] = true
	}
}

func (m *Memory) knowsUser(user string) bool {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.users[user]
}

func (m *Memory) knowsLayout(host string, layout digest) bool {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.layouts[hostDigest{host, layout}]
}

func (m *Memory) knowsWords(host string, words digest) bool {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return words != 0 && m.words[hostDigest{host, words}]
}
