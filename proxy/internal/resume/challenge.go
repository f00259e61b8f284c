package resume

import "slices"

const (
	// MaxWrong is how many wrong passwords end a hold.
	MaxWrong = 3
	// maxMissed is how many tries may fail against a session in all. Where people share a
	// profile, a try that is meant for one session is put to the others too.
	maxMissed = 20
	// maxCompared bounds the sessions that one try is put to.
	maxCompared = 8
)

// A Login is a user and a password.
type Login struct{ User, Password string }

// A Try is what was typed on the password screen, as it reads in each code page that it may be in.
type Try []Login

// Guesses are the tries that have failed against one hold, from all clients. The fields are
// exported for snapshots.
type Guesses struct {
	Wrong  int `json:",omitempty"`
	Missed int `json:",omitempty"`
}

// Spent reports whether the hold must end.
func (g *Guesses) Spent() bool { return g.Wrong >= MaxWrong || g.Missed >= maxMissed }

// A Candidate is a held session as one client stands with it.
type Candidate struct {
	List    *List // as it is now
	Guesses Guesses

	proved []int // entries, by id
	heard  int   // how many of the client's right tries have been put to it
}

// A Challenge is one client's stay at the password screen. It asks for every entry, one at a
// time and in any order.
type Challenge struct {
	Hash       Hash
	StoredUser string // whom the client's rule signs on, if anyone

	right []Try // for some session
}

// An Outcome is what a try has brought about.
type Outcome struct {
	Right bool       // it proves an entry of some session
	Opens *Candidate // nil unless the client has proved them all
	Wrong *Candidate // the session that it counts against, if any
}

// Answer puts a try to the held sessions, the last to be lost first. A try for a user whom
// a session does not have is neither compared with it, nor counts against it.
func (c *Challenge) Answer(try Try, held []*Candidate) (o Outcome) {
	hash, hashed := remembering(c.Hash)
	defer func() {
		if len(hashed) == 0 { // so that the time does not tell who is on a list
			c.Hash(nil, nil)
		}
	}()
	var missed *Candidate
	compared := 0
	for _, candidate := range held {
		if compared == maxCompared || candidate.Guesses.Spent() {
			continue
		}
		concerned, right := candidate.hear(try, hash)
		if !concerned {
			continue
		}
		compared++
		if !right {
			if missed == nil {
				missed = candidate
			}
			continue
		}
		o.Right = true
		// It may not have been among the first few for an earlier try.
		for ; candidate.heard < len(c.right) && !c.Opens(candidate, candidate.List); candidate.heard++ {
			candidate.hear(c.right[candidate.heard], hash)
		}
		if c.Opens(candidate, candidate.List) {
			o.Opens = candidate
			break
		}
	}
	if o.Right && len(c.right) < maxAsked {
		c.right = append(c.right, try)
	} else if !o.Right && missed != nil {
		missed.Guesses.Wrong++
		o.Wrong = missed
	}
	return o
}

// Opens reports whether the client has proved all of a candidate's list, which may have
// changed since its last try.
func (c *Challenge) Opens(candidate *Candidate, now *List) bool {
	isOwed := func(e entry) bool { return !slices.Contains(candidate.proved, e.ID) && !e.isStoredFor(c.StoredUser) }
	return len(candidate.proved) > 0 && !now.Empty() && !slices.ContainsFunc(now.Entries, isOwed)
}

// hear compares a try with the entries of its user, and reports whether there are any.
func (c *Candidate) hear(try Try, hash Hash) (concerned, right bool) {
	if c.Guesses.Spent() {
		return false, false
	}
	for _, e := range c.List.Entries {
		for _, login := range try {
			// A PIN with no name goes with none, or with any on the list.
			isFor := slices.Contains(e.Users, login.User) || len(e.Users) == 0 && (login.User == "" || c.List.Names(login.User))
			if e.Kind != password || !isFor {
				continue
			}
			concerned = true
			if e.Secret.matches(login.Password, hash) {
				right = true
				if !slices.Contains(c.proved, e.ID) {
					c.proved = append(c.proved, e.ID)
				}
			}
		}
	}
	if concerned && !right {
		c.Guesses.Missed++
	}
	return concerned, right
}

// remembering returns a hash that does each piece of work once, and the results so far.
func remembering(hash Hash) (Hash, map[[2]string][]byte) {
	sums := map[[2]string][]byte{}
	return func(text, salt []byte) []byte {
		key := [2]string{string(text), string(salt)}
		if sums[key] == nil {
			sums[key] = hash(text, salt)
		}
		return sums[key]
	}, sums
}
