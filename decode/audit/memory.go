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
	layouts map[hostLayout]bool
}

type hostLayout struct {
	host   string
	layout layout
}

func (m *Memory) addUser(user string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	add(&m.users, user, maxUsers)
}

func (m *Memory) addLayout(host string, l layout) {
	m.mu.Lock()
	defer m.mu.Unlock()
	add(&m.layouts, hostLayout{host, l}, maxLayouts)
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

func (m *Memory) knowsLayout(host string, l layout) bool {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.layouts[hostLayout{host, l}]
}
