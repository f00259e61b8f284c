package hold

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/dialog"
	"github.com/tn5250proxy/tn5250proxy/proxy/internal/resume"
)

// A challenge is the state of one client at the password screen.
type challenge struct {
	*reception
	resume.Challenge
	candidates map[*guesses]*resume.Candidate
}

// challenge asks for users and passwords until they open a held session, or the client is to have a new one.
func (r *reception) challenge() (resumed bool, err error) {
	c := &challenge{r, resume.Challenge{Hash: r.roster.hasher.hash, StoredUser: r.storedUser()}, map[*guesses]*resume.Candidate{}}
	for _, h := range r.heldAsItIs() {
		if why := c.cannotAsk(h); why != "" {
			r.end(h, "A client returned that would have had to give the password, and "+why+".")
		}
	}
	if len(c.askable()) == 0 {
		return false, nil
	}
	if ok, err := r.dialog.Open(decode.Startup{Code: decode.CodeStarted, Device: r.dialog.Device}); !ok || err != nil {
		return false, err
	}
	// A new session may end a held one only if the user presses a function key. A colleague's wrong
	// tries must not end it, so keep asking while a held session is in the way.
	for wrong, message := 0, ""; len(c.askable()) > 0 && (wrong < resume.MaxWrong || len(r.inTheWay()) > 0); {
		try, err := r.dialog.AskPassword(r.client.Host.CCSID, message)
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
			wrong++
			message = "NO MATCH. TRY AGAIN"
		}
	}
	return false, nil
}

// cannotAsk is [resume.List.CannotAsk]. If the list seems too long, it hashes the list first, so that
// a repeated password counts only once.
func (c *challenge) cannotAsk(h *Hold) string {
	if h.credentials.now().CannotAsk(c.StoredUser) == "" {
		return ""
	}
	return h.credentials.hashed().CannotAsk(c.StoredUser)
}

func (c *challenge) askable() []*Hold {
	return slices.DeleteFunc(c.held(), func(h *Hold) bool { return c.cannotAsk(h) != "" })
}

// enter gives the client the session whose passwords it has proved.
func (c *challenge) enter(h *Hold, try *dialog.Try) (resumed bool, err error) {
	query, err := c.dialog.Query() // the reply also shows that the client has no more keys to send for the password screen
	for err == nil && h != nil {
		resumed = c.resume(h, query, "password", func(l *resume.List) bool { return c.Opens(c.candidates[h.guesses], l) })
		if resumed || slices.Contains(c.held(), h) {
			break
		}
		h, _ = c.check(try) // another window of the same user was quicker
	}
	return resumed, err
}

// check compares a try with the held sessions. It returns the session that the try opens, if any, and
// whether the try was right for any session. It ends the sessions that have had too many wrong tries.
func (c *challenge) check(typed *dialog.Try) (opened *Hold, right bool) {
	user, _ := typed.Read(0)
	held := c.askable()
	if user != "" && !slices.ContainsFunc(held, func(h *Hold) bool { return h.credentials.now().HasUser(user) }) {
		c.probe(user)
		held = c.askable()
	}
	outcome := c.answer(readings(typed, held), held)
	for _, h := range held {
		switch candidate := c.candidates[h.guesses]; {
		case candidate == outcome.Opens:
			opened = h
		case candidate == outcome.Wrong:
			c.report(h, "the password is wrong")
		case !outcome.Right && outcome.Wrong == nil && len(held) == 1:
			c.report(h, "that user is not signed on to it")
		}
		if guesses := h.guesses.Load(); guesses.Wrong >= resume.MaxWrong {
			c.end(h, "A wrong password was given three times.")
		} else if guesses.Exhausted() && h != opened {
			c.end(h, "Too many passwords were tried for its user.")
		}
	}
	return opened, outcome.Right
}

// readings returns a try in the client's code page, and in those of the held sessions.
func readings(typed *dialog.Try, held []*Hold) (try resume.Try) {
	pages := []int{0}
	for _, h := range held {
		if !slices.Contains(pages, h.CCSID) {
			pages = append(pages, h.CCSID)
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

// answer checks a try. All clients' tries are checked one at a time, so that none can be made before
// the last failure is counted.
func (c *challenge) answer(try resume.Try, held []*Hold) resume.Outcome {
	checking := &c.roster.hasher.checking
	checking.Lock()
	defer checking.Unlock()
	candidates := make([]*resume.Candidate, len(held))
	for i, h := range held {
		if c.candidates[h.guesses] == nil {
			c.candidates[h.guesses] = new(resume.Candidate)
		}
		list := h.credentials.now()
		if list.HasChange() {
			list = h.credentials.hashed()
		}
		candidates[i] = c.candidates[h.guesses]
		candidates[i].List, candidates[i].Guesses = list, *h.guesses.Load()
	}
	outcome := c.Answer(try, candidates)
	for i, h := range held {
		h.Count(candidates[i].Guesses)
	}
	return outcome
}
