package audit

import "strings"

// jobs follows the two that a display can have. System Request and TFRSECJOB suspend one,
// whose screen the host saves, and start or resume the other under any user. The fields
// are exported for snapshots.
type jobs struct {
	Users  [2]string `json:"Jobs"`
	Busy   [2]bool   `json:",omitzero"` // someone may be signed on, whether or not that was recognised
	Active int       `json:",omitempty"`
	// Turns counts the changes of job.
	Turns int `json:",omitempty"`
	// SuspendedAfter and ActiveAfter are how many screens had been saved when each job's last turn began.
	SuspendedAfter, ActiveAfter int `json:",omitempty"`

	MenuNext bool   `json:"Menu,omitempty"` // the next screen is the System Request menu
	Menu     digest `json:"MenuLayout,omitempty"`

	// Since the last screen:
	Transfer   bool `json:",omitempty"` // System Request has asked for the other job
	Command    bool `json:",omitempty"` // some other key has been pressed, which may have run TFRSECJOB
	SavesAtKey int  `json:",omitempty"`
	Restored   int  `json:",omitempty"` // the number of a saved screen that has come back
}

func (j *jobs) suspended() int { return 1 - j.Active }

// key takes a key that is nothing to do with System Request.
func (j *jobs) key(saves int) { j.Command, j.SavesAtKey = true, saves }

// request takes an option of System Request, whose numbers are the same in every language.
// Those from 10 on go to the system that a TELNET or pass-through session came from.
func (j *jobs) request(option string) {
	option, _, _ = strings.Cut(strings.TrimSpace(option), " ")
	j.Command = false
	j.MenuNext = option == "" || option == "10" || option == "13"
	j.Transfer = option == "1" || option == "11" || option == "14"
}

// show takes the next screen, and reports whether that has ended the job that was active.
func (j *jobs) show(s *survey, r role, saves int) (ended bool) {
	// A job that signs off has no need of its screen, so one that saves it means to come back.
	savedItself := j.Command && saves > j.SavesAtKey
	var changes bool
	switch {
	case j.SuspendedAfter < j.Restored && j.Restored <= j.ActiveAfter && j.Busy[j.suspended()]:
		changes, ended = true, !j.Transfer && !savedItself
	case j.Transfer && j.Busy[j.suspended()]:
		changes = j.Restored == 0
	case j.Busy[j.Active]:
		changes = j.Transfer && s.asks || savedItself && r == ownSignOn
	}
	if changes {
		j.Active, j.SuspendedAfter, j.ActiveAfter = j.suspended(), j.ActiveAfter, saves
		j.Turns++
	}
	const optionLength = 2
	if j.MenuNext && s.lengths == lengthDigest(optionLength) {
		j.Menu = s.layout
	}
	j.Transfer, j.Command, j.Restored = false, false, 0
	return ended
}
