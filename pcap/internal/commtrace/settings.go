package commtrace

import (
	"bytes"
	"fmt"
)

// settings are what the first page says of how much of each frame was kept.
type settings struct {
	wholeFrames bool // USRDTA(*MAX)
	noEndings   bool // a frame that was too long lost its end, and not its middle
}

// readSetting passes over the labels that it does not need. Printouts may have been
// joined, so a first page can come at any time.
func (r *Reader) readSetting(label, value []byte) error {
	is := func(name string) bool { return len(label) == len(name) && bytes.EqualFold(label, []byte(name)) }
	word, rest := cutField(value)
	switch {
	case is("Object protocol") && !bytes.HasPrefix(bytes.ToUpper(word), []byte("ETHERNET")):
		return fmt.Errorf("the trace is of a %.20q line, and only Ethernet is read", word)
	case is("Start date/Time"):
		timeOfDay, _ := cutField(rest)
		return r.clock.start(string(word), timeOfDay)
	case is("Beginning bytes"):
		r.settings.wholeFrames = string(word) == "*MAX"
	case is("Ending bytes"):
		r.settings.noEndings = string(word) == "0"
	}
	return nil
}
