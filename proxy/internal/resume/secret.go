package resume

import (
	"bytes"
	"crypto/subtle"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/crypto/argon2"
)

// A Hash hashes a password. It must be slow, so that someone who reads the proxy's memory cannot test
// guesses quickly.
type Hash func(text, salt []byte) []byte

// Argon2id is the [Hash] that the proxy uses outside tests. It has the settings that OWASP recommends
// for little memory, and takes some tens of milliseconds. Snapshots hold its results, so the settings
// must not change.
func Argon2id(text, salt []byte) []byte {
	const passes, kibibytes, threads, size = 5, 7 << 10, 1, 32
	return argon2.IDKey(text, salt, passes, kibibytes, threads, size)
}

// A Secret is a password. It is kept as typed only until it has been hashed.
type Secret struct {
	Salt, Sum []byte
	AnyCase   bool

	text string
}

func (l *List) newSecret(text string, anyCase bool) Secret {
	s := Secret{Salt: l.Salt, AnyCase: anyCase}
	s.text = s.normal(text)
	return s
}

// withCode matches a password that has a one-time code behind it, as IBM i 7.6 takes one.
var withCode = regexp.MustCompile(`(.):\d{6,8}$`)

func (s Secret) normal(text string) string {
	text = withCode.ReplaceAllString(text, "$1")
	if s.AnyCase {
		return strings.ToUpper(text)
	}
	return text
}

func (s Secret) isHashed() bool { return s.Sum != nil }

// equals compares two secrets without hashing. So it reports false if only one of them is hashed.
func (s Secret) equals(other Secret) bool {
	return s.AnyCase == other.AnyCase && s.text == other.text && bytes.Equal(s.Sum, other.Sum)
}

func (s Secret) matches(text string, hash Hash) bool {
	want, got := []byte(s.text), []byte(s.normal(text))
	if s.isHashed() {
		want, got = s.Sum, hash(got, s.Salt)
	}
	return len(want) > 0 && subtle.ConstantTimeCompare(want, got) == 1
}

// A Task is the slow part of keeping a list: it hashes one entry's password. It shares
// nothing with the list, so it can run while the session goes on.
type Task struct {
	entry    entry
	earlier  []entry // for a change of password, the entries that may have the old one
	replaces int     // the id of the entry that has the old password
}

// NextTask returns the next password to hash, or nil if there is none. Unless all is set, it leaves
// out the entries that may soon be replaced. An application may have every scan typed into a hidden
// field, and hashing them all would be wasteful.
func (l *List) NextTask(all bool) *Task {
	for i, e := range l.Entries {
		undecided := e.Awaited && e.oldPassword != ""
		if e.needsHash() && !undecided && (all || !e.Awaited && e.Application == 0) {
			return &Task{entry: e, earlier: slices.Clone(l.Entries[:i])}
		}
	}
	if i := slices.IndexFunc(l.SignedOff, entry.needsHash); i >= 0 {
		return &Task{entry: l.SignedOff[i]}
	}
	return nil
}

func (e entry) needsHash() bool { return e.Kind == password && !e.Secret.isHashed() }

// Hashed reports whether every password in l has been hashed, so that a snapshot would lose nothing.
func (l *List) Hashed() bool {
	return !slices.ContainsFunc(l.Entries, entry.needsHash) && !slices.ContainsFunc(l.SignedOff, entry.needsHash)
}

// HasChange reports whether a task has yet to find which password a new one replaces.
func (l *List) HasChange() bool {
	return slices.ContainsFunc(l.Entries, func(e entry) bool { return e.oldPassword != "" })
}

// Run does the task. Its result takes effect with [List.Finish].
func (t *Task) Run(hash Hash) {
	s := &t.entry.Secret
	for _, e := range slices.Backward(t.earlier) {
		if t.entry.oldPassword != "" && e.Kind == password && e.Secret.matches(t.entry.oldPassword, hash) {
			t.replaces = e.ID
			s.AnyCase = s.AnyCase || e.Secret.AnyCase
			break
		}
	}
	s.Sum, s.text = hash([]byte(s.normal(s.text)), s.Salt), ""
}

// Finish stores the result of a task that has run. The task's entry may have been removed meanwhile.
func (l *List) Finish(t *Task) {
	for _, entries := range []*[]entry{&l.Entries, &l.SignedOff} {
		i := slices.IndexFunc(*entries, func(e entry) bool { return e.ID == t.entry.ID && e.needsHash() })
		if i < 0 {
			continue
		}
		e := &(*entries)[i]
		e.Secret, e.oldPassword = t.entry.Secret, ""
		if old := slices.IndexFunc(*entries, func(e entry) bool { return e.ID == t.replaces }); old >= 0 { // inference 4
			was := (*entries)[old]
			e.Users, e.Application, e.Since = was.Users, was.Application, was.Since
			*entries = slices.Delete(*entries, old, old+1)
		}
	}
	l.merge()
}
