package audit

import "strings"

// jobs follows the two jobs that a display can have. System Request and TFRSECJOB suspend one job, whose screen the
// host saves, and start or resume the other, under any user. The fields are exported for snapshots.
type jobs struct {
	Users  [2]string `json:"Jobs"`
	Busy   [2]bool   `json:",omitzero"` // someone may be signed on, whether or not that was recognised
	Active int       `json:",omitempty"`
	// Turns counts how often the display has changed from one job to the other.
	Turns int `json:",omitempty"`
	// SuspendedAfter and ActiveAfter are how many screens had been saved when each job last got the display.
	SuspendedAfter, ActiveAfter int `json:",omitempty"`

	MenuNext bool   `json:"Menu,omitempty"` // the next screen is the System Request menu
	Menu     digest `json:"MenuLayout,omitempty"`

	// The remaining fields say what has happened since the last screen.
	Transfer   bool `json:",omitempty"` // System Request has asked for the other job
	Command    bool `json:",omitempty"` // some other key has been pressed, which may have run TFRSECJOB
	SavesAtKey int  `json:",omitempty"`
	Restored   int  `json:",omitempty"` // the number of a saved screen that has come back
}

func (j *jobs) suspended() int { return 1 - j.Active }

// key notes a key that has nothing to do with System Request.
func (j *jobs) key(saves int) { j.Command, j.SavesAtKey = true, saves }

// request notes a System Request option. The numbers of the options are the same in every language. Those from 10 on go
// to the system that a TELNET or pass-through session came from.
func (j *jobs) request(option string) {
	option, _, _ = strings.Cut(strings.TrimSpace(option), " ")
	j.Command = false
	j.MenuNext = option == "" || option == "10" || option == "13"
	j.Transfer = option == "1" || option == "11" || option == "14"
}

// show notes the next screen, and reports whether the job that was active has ended.
func (j *jobs) show(s *survey, r role, saves int) (ended bool) {
	// A job that signs off does not save its screen, so a job that has saved its screen is only suspended.
	savedItself := j.Command && saves > j.SavesAtKey
	var changes bool
	switch {
	case j.SuspendedAfter < j.Restored && j.Restored <= j.ActiveAfter && j.Busy[j.suspended()]:
		changes = true
		ended = !j.Transfer && !savedItself
	case j.Transfer && j.Busy[j.suspended()]:
		changes = j.Restored == 0
	case j.Busy[j.Active]:
		changes = j.Transfer && s.hasHidden || savedItself && r == ownSignOn
	}
	if changes {
		j.Active = j.suspended()
		j.SuspendedAfter = j.ActiveAfter
		j.ActiveAfter = saves
		j.Turns++
	}
	const optionLength = 2
	if j.MenuNext && s.lengths == lengthDigest(optionLength) {
		j.Menu = s.layout
	}
	j.Transfer = false
	j.Command = false
	j.Restored = 0
	return ended
}
