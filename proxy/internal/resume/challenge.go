package resume

import "slices"

const (
	// MaxWrong is how many wrong passwords end a hold.
	MaxWrong = 3
	// maxMissed is how many tries may fail to match a session in all, including those that were right
	// for another session. Where people share a profile, a try that is meant for one session is
	// compared with the others too.
	maxMissed = 20
	// maxCompared bounds how many sessions one try is compared with.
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

// Exhausted reports whether so many tries have failed that the hold must end.
func (g *Guesses) Exhausted() bool { return g.Wrong >= MaxWrong || g.Missed >= maxMissed }

// A Candidate is a held session, with what one client has proved of its credentials so far.
type Candidate struct {
	List    *List // the session's present credentials
	Guesses Guesses

	proved []int // the ids of the entries that the client has proved
	heard  int   // how many of the client's earlier right tries have been compared with it
}

// A Challenge is the state of one client at the password screen. The client must give every entry of a
// session's list, one at a time and in any order.
type Challenge struct {
	Hash       Hash
	StoredUser string // the user that the client's rule signs on, if any

	right []Try // the tries that were right for some session
}

// An Outcome is the result of one try.
type Outcome struct {
	Right bool       // it proves an entry of some session
	Opens *Candidate // the session whose entries are now all proved, if any
	Wrong *Candidate // the session that it counts against, if any
}

// Answer compares a try with the held sessions, which must be ordered with the most recently lost
// first. If a session does not have the try's user, the try is not compared with it, and does not
// count against it.
func (c *Challenge) Answer(try Try, held []*Candidate) (o Outcome) {
	hash, hashed := memoized(c.Hash)
	defer func() {
		if len(hashed) == 0 { // hash anyway, so that the time taken does not reveal who is on a list
			c.Hash(nil, nil)
		}
	}()
	var missed *Candidate
	compared := 0
	for _, candidate := range held {
		if compared == maxCompared || candidate.Guesses.Exhausted() {
			continue
		}
		concerned, right := candidate.compare(try, hash)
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
		// An earlier try may have reached maxCompared before it came to this session.
		for ; candidate.heard < len(c.right) && !c.Opens(candidate, candidate.List); candidate.heard++ {
			candidate.compare(c.right[candidate.heard], hash)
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

// compare compares a try with the entries of its user. It reports whether there are any such entries,
// and whether the try matches one.
func (c *Candidate) compare(try Try, hash Hash) (concerned, right bool) {
	if c.Guesses.Exhausted() {
		return false, false
	}
	for _, e := range c.List.Entries {
		for _, login := range try {
			// An entry for a PIN with no user matches an empty user, or any user on the list.
			isFor := slices.Contains(e.Users, login.User) || len(e.Users) == 0 && (login.User == "" || c.List.HasUser(login.User))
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

// memoized returns a hash that computes each result only once, and the map of its results.
func memoized(hash Hash) (Hash, map[[2]string][]byte) {
	sums := map[[2]string][]byte{}
	return func(text, salt []byte) []byte {
		key := [2]string{string(text), string(salt)}
		if sums[key] == nil {
			sums[key] = hash(text, salt)
		}
		return sums[key]
	}, sums
}
