package commtrace

import (
	"fmt"
	"strings"
	"time"
)

// A clock dates the records, which have only a time of day.
type clock struct {
	zone *time.Location
	day  time.Time     // in UTC, for its date alone
	last time.Duration // the time of day of the last record
}

func (c *clock) started() bool { return !c.day.IsZero() }

// start reads the trace's first date and time. The date is in the format of the job that printed the trace, and the
// trace does not name that format. The first layout that gives a valid date is used.
func (c *clock) start(date string, timeOfDay []byte) error {
	layouts := []string{"1/2/06", "2/1/06", "06/1/2", "1/2/2006", "2/1/2006", "2006/1/2", "06/002"}
	if strings.Contains(date, ".") { // countries that write dots usually put the day first
		layouts = append([]string{"2/1/06", "2/1/2006"}, layouts...)
	}
	slashed := strings.NewReplacer(".", "/", "-", "/", ",", "/").Replace(date)
	for _, layout := range layouts {
		if day, err := time.Parse(layout, slashed); err == nil {
			c.day = day
			c.last, _ = parseTimeOfDay(timeOfDay) // if that fails, the first record is taken to be on the start date
			return nil
		}
	}
	return fmt.Errorf("the start date %.20q is not a date", date)
}

// at returns the time of the next record.
func (c *clock) at(timeOfDay time.Duration) time.Time {
	const midnight = 2 * time.Hour // a longer step back means a new day, and not the end of summer time
	switch step := timeOfDay - c.last; {
	case step < -midnight:
		c.day = c.day.AddDate(0, 0, 1)
	case step > 24*time.Hour-time.Minute: // two records out of order, on either side of midnight
		c.day = c.day.AddDate(0, 0, -1)
	}
	c.last = timeOfDay
	year, month, day := c.day.Date()
	return time.Date(year, month, day, 0, 0, int(timeOfDay/time.Second), int(timeOfDay%time.Second), c.zone)
}

// parseTimeOfDay reads 23:59:59.123, with any separators and a fraction of any length.
func parseTimeOfDay(text []byte) (sinceMidnight time.Duration, ok bool) {
	const layout = "15:04:05"
	if len(text) < len(layout) {
		return 0, false
	}
	t, err := time.Parse(layout, string(text[:2])+":"+string(text[3:5])+":"+string(text[6:]))
	if err != nil || isDigit(text[2]) || isDigit(text[5]) {
		return 0, false
	}
	return t.Sub(time.Date(0, time.January, 1, 0, 0, 0, 0, time.UTC)), true
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }
