package proxy

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/lobby"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
)

// A challenge is a client's stay at the password screen.
type challenge struct {
	*reception
	resume.Challenge
	candidates map[*absence]*resume.Candidate
}

// challenge asks for users and passwords until they open a held session, or the client is to have a new one.
func (r *reception) challenge() (resumed bool, err error) {
	c := &challenge{r, resume.Challenge{Hash: r.session.server.hasher.hash, StoredUser: r.storedUser()}, map[*absence]*resume.Candidate{}}
	for _, away := range r.heldAsItIs() {
		if why := c.cannotAsk(away); why != "" {
			r.end(away, "A client returned that would have had to give the password, and "+why+".")
		}
	}
	if len(c.askable()) == 0 {
		return false, nil
	}
	if ok, err := r.visit.Open(decode.Startup{Code: decode.CodeStarted, Device: r.visit.Device}); !ok || err != nil {
		return false, err
	}
	// Only a function key lets a new session end a held one, since a colleague's tries must not.
	for wrong, message := 0, ""; len(c.askable()) > 0 && (wrong < resume.MaxWrong || len(r.inTheWay()) > 0); {
		try, err := r.visit.AskPassword(r.host.CCSID, message)
		if try == nil {
			return false, err
		}
		opened, right := c.check(try)
		switch {
		case opened != nil:
			return c.enter(opened, try)
		case right:
			message = "OK. NOW ANOTHER ONE"
		default:
			wrong, message = wrong+1, "NO MATCH. TRY AGAIN"
		}
	}
	return false, nil
}

// cannotAsk is [resume.List.CannotAsk], with no repeats counted.
func (c *challenge) cannotAsk(away *absence) string {
	if away.credentials.now().CannotAsk(c.StoredUser) == "" {
		return ""
	}
	return away.credentials.hashed().CannotAsk(c.StoredUser)
}

func (c *challenge) askable() []*absence {
	return slices.DeleteFunc(c.held(), func(away *absence) bool { return c.cannotAsk(away) != "" })
}

// enter takes the client to the session that it has opened.
func (c *challenge) enter(away *absence, try *lobby.Try) (resumed bool, err error) {
	query, err := c.visit.Query() // whose answer also shows that the client has no more of that screen to send
	for err == nil && away != nil {
		resumed = c.resume(away, query, "password", func(l *resume.List) bool { return c.Opens(c.candidates[away], l) })
		if resumed || slices.Contains(c.held(), away) {
			break
		}
		away, _ = c.check(try) // another window of the same user was quicker
	}
	return resumed, err
}

// check returns the session that a try opens, if any, and whether it was right for one.
func (c *challenge) check(typed *lobby.Try) (opened *absence, right bool) {
	user, _ := typed.Read(0)
	held := c.askable()
	if user != "" && !slices.ContainsFunc(held, func(away *absence) bool { return away.credentials.now().Names(user) }) {
		c.probe(user)
		held = c.askable()
	}
	outcome := c.answer(readings(typed, held), held)
	for _, away := range held {
		switch candidate := c.candidates[away]; {
		case candidate == outcome.Opens:
			opened = away
		case candidate == outcome.Wrong:
			c.report(away, "the password is wrong")
		case !outcome.Right && outcome.Wrong == nil && len(held) == 1:
			c.report(away, "that user is not signed on to it")
		}
		if guesses := away.guesses.Load(); guesses.Wrong >= resume.MaxWrong {
			c.end(away, "A wrong password was given three times.")
		} else if guesses.Spent() && away != opened {
			c.end(away, "Too many passwords were tried for its user.")
		}
	}
	return opened, outcome.Right
}

// readings returns a try in the client's code page, and in those of the held sessions.
func readings(typed *lobby.Try, held []*absence) (try resume.Try) {
	pages := []int{0}
	for _, away := range held {
		if !slices.Contains(pages, away.ccsid) {
			pages = append(pages, away.ccsid)
		}
	}
	for _, ccsid := range pages {
		user, password := typed.Read(ccsid)
		if login := (resume.Login{User: user, Password: password}); !slices.Contains(try, login) {
			try = append(try, login)
		}
	}
	return try
}

// answer takes one try at a time from all clients, so that none outruns the count.
func (c *challenge) answer(try resume.Try, held []*absence) resume.Outcome {
	checking := &c.session.server.hasher.checking
	checking.Lock()
	defer checking.Unlock()
	candidates := make([]*resume.Candidate, len(held))
	for i, away := range held {
		if c.candidates[away] == nil {
			c.candidates[away] = new(resume.Candidate)
		}
		list := away.credentials.now()
		if list.HasChange() {
			list = away.credentials.hashed()
		}
		candidates[i] = c.candidates[away]
		candidates[i].List, candidates[i].Guesses = list, *away.guesses.Load()
	}
	outcome := c.Answer(try, candidates)
	for i, away := range held {
		away.guesses.Store(new(candidates[i].Guesses))
	}
	return outcome
}
