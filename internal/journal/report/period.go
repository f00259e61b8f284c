package report

import (
	"fmt"
	"time"
)

// A Period is the time that a report is about. If Since or Until is zero, the period has no limit on that
// side.
type Period struct {
	Since time.Time
	Until time.Time // the first moment after it
}

// ParsePeriod reads two times, either of which may be empty. Each is a date, a date with a
// time of day in zone, or RFC 3339. A date stands for the whole of its day.
func ParsePeriod(since, until string, zone *time.Location) (p Period, err error) {
	if p.Since, err = parseTime(since, zone, 0); err != nil {
		return p, err
	}
	if p.Until, err = parseTime(until, zone, 1); err != nil {
		return p, err
	}
	if since != "" && until != "" && !p.Since.Before(p.Until) {
		return p, fmt.Errorf("the period is empty, because %s is not before %s", since, until)
	}
	return p, nil
}

// parseTime reads one end of a period. If text is only a date, the result is the start of the day that is days
// later.
func parseTime(text string, zone *time.Location, days int) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if date, err := time.Parse(time.DateOnly, text); err == nil {
		return StartOfDay(date.AddDate(0, 0, days), zone), nil
	}
	for _, layout := range []string{"2006-01-02T15:04", "2006-01-02T15:04:05", "2006-01-02 15:04", time.DateTime, time.RFC3339} {
		if t, err := time.ParseInLocation(layout, text, zone); err == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("%q is not a date or a time; write 2026-12-21 or 2026-12-21T09:00", text)
}

// StartOfDay returns the first moment of a date in a zone.
func StartOfDay(date time.Time, zone *time.Location) time.Time {
	start := time.Date(date.Year(), date.Month(), date.Day(), 0, 0, 0, 0, zone)
	if start.Day() != date.Day() { // summer time has skipped this midnight
		_, start = start.ZoneBounds()
	}
	return start
}

// overlaps reports whether p has a moment between from and to.
func (p Period) overlaps(from, to time.Time) bool {
	if to.Before(from) { // the clock was set back
		from, to = to, from
	}
	return !to.Before(p.Since) && (p.Until.IsZero() || from.Before(p.Until))
}

func (p Period) has(t time.Time) bool { return p.overlaps(t, t) }
