package policy

import (
	"cmp"
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
)

const (
	minutesInDay  = 24 * 60
	minutesInWeek = 7 * minutesInDay
)

// Zone returns the time zone of p's hours, which is the system's unless p has a Location.
func (p *Policy) Zone() *time.Location { return cmp.Or(p.Location, time.Local) }

func (l *loader) timezone(n *yaml.Node) {
	name, ok := l.Word(n)
	if !ok {
		return
	}
	zone, err := time.LoadLocation(name)
	switch {
	case err != nil:
		l.Errorf(n, "there is no time zone %q; write its region and city with their capitals, as in America/Chicago or Europe/Berlin, or UTC", name)
	case name == "EST", name == "MST":
		l.Warnf(n, "%s has no summer time; if your clocks change, write a region and a city, as in America/New_York", name)
	}
	l.policy.Location = zone
}

// A schedule is a set of minutes of the week, in local time. So the hours stay the same when summer time
// starts or ends. An hour that the clocks skip never matches, and an hour that they repeat matches both times.
type schedule struct {
	minutes big.Int // bit 0 is the first minute of Sunday
	zone    *time.Location
}

func (s *schedule) contains(t time.Time) bool {
	t = t.In(s.zone)
	return s.minutes.Bit(int(t.Weekday())*minutesInDay+t.Hour()*60+t.Minute()) == 1
}

func (s *schedule) covers(inner *schedule) bool {
	return new(big.Int).AndNot(&inner.minutes, &s.minutes).Sign() == 0
}

// add adds a period on each of its days. A period that runs over midnight belongs to the day on which it
// starts.
func (s *schedule) add(p period) {
	one := big.NewInt(1)
	run := new(big.Int).Lsh(one, uint(p.length)) //nolint:gosec // it is positive
	run.Sub(run, one)
	for _, day := range p.days {
		s.minutes.Or(&s.minutes, new(big.Int).Lsh(run, uint(int(day)*minutesInDay+p.start))) //nolint:gosec // it is not negative
	}
	nextWeek := new(big.Int).Rsh(&s.minutes, minutesInWeek) // from Saturday night
	s.minutes.Or(&s.minutes, nextWeek)
	s.minutes.AndNot(&s.minutes, nextWeek.Lsh(nextWeek, minutesInWeek))
}

func (l *loader) matchHours(c *condition, n *yaml.Node) {
	if c.hours == nil {
		c.hours = &schedule{zone: l.policy.Zone()}
	}
	if p, ok := yamlfile.Parsed(l.Reader, n, parsePeriod); ok {
		c.hours.add(p)
		c.values = append(c.values, strings.TrimSpace(n.Value))
	}
}

// A period is one value of hours.
type period struct {
	days          []time.Weekday
	start, length int // in minutes
}

var (
	dashSyntax  = regexp.MustCompile(`\s*[-–—]\s*`)
	clockSyntax = regexp.MustCompile(`^(\d\d?):([0-5]\d)$`)
)

// parsePeriod reads days, a range of times, or both, as in "Mon-Fri 07:00-18:00".
func parsePeriod(text string) (p period, err error) {
	text = dashSyntax.ReplaceAllString(text, "-")
	days, times := text, "00:00-24:00"
	if i := strings.IndexAny(text, "0123456789"); i >= 0 {
		days, times = cmp.Or(text[:i], "Sun-Sat"), text[i:]
	}
	if p.days, err = parseDays(days); err != nil {
		return p, err
	}
	if strings.Count(times, "-") > 1 {
		return p, errors.New("write several periods as a list, as in [Mon-Fri 07:00-18:00, Sat 08:00-12:00]")
	}
	from, to, _ := strings.Cut(times, "-")
	start, startOK := parseClock(from)
	end, endOK := parseClock(to)
	switch {
	case !startOK || !endOK || start == minutesInDay:
		return p, fmt.Errorf("%q is not a range of times; put the days first and use the 24-hour clock, as in Mon-Fri 07:00-18:00", times)
	case start == end:
		return p, fmt.Errorf("%s starts when it ends; for the whole day, write the days alone", times)
	case end < start:
		end += minutesInDay
	}
	p.start, p.length = start, end-start
	return p, nil
}

func parseClock(text string) (minute int, ok bool) {
	m := clockSyntax.FindStringSubmatch(text)
	if m == nil {
		return 0, false
	}
	hours, _ := strconv.Atoi(m[1])
	minutes, _ := strconv.Atoi(m[2])
	minute = hours*60 + minutes
	return minute, minute <= minutesInDay
}

// parseDays reads days and ranges of days. A range may run over the weekend, as Fri-Mon does.
func parseDays(text string) (days []time.Weekday, err error) {
	var named [7]bool
	for item := range strings.FieldsSeq(strings.ReplaceAll(text, ",", " ")) {
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, firstErr := parseDay(from)
		last, lastErr := parseDay(to)
		if err := cmp.Or(firstErr, lastErr); err != nil {
			return nil, err
		}
		for day := first; day != last; day = (day + 1) % 7 {
			named[day] = true
		}
		named[last] = true
	}
	for day, isNamed := range named {
		if isNamed {
			days = append(days, time.Weekday(day))
		}
	}
	if days == nil {
		_, err = parseDay(text)
	}
	return days, err
}

func parseDay(text string) (time.Weekday, error) {
	for day := time.Sunday; day <= time.Saturday; day++ {
		if len(text) >= 3 && strings.HasPrefix(ascii.Upper(day.String()), ascii.Upper(text)) {
			return day, nil
		}
	}
	return 0, fmt.Errorf("%q is not a day; write Mon, Tue, Wed, Thu, Fri, Sat or Sun, as in Mon-Fri 07:00-18:00", text)
}
