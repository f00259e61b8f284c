package policy

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func matchesAt(p *Policy, at time.Time) bool {
	rule, _ := p.Match(Facts{At: at})
	return rule != nil
}

func TestHours(t *testing.T) {
	for _, tt := range []struct{ hours, in, out string }{ // in UTC; Chicago is 6 hours behind, and 5 from 8 March to 1 November
		{"Mon-Fri 07:00-18:00", "2026-12-21T13:00 2026-12-25T23:59 2026-07-06T12:00", "2026-12-21T12:59 2026-12-22T00:00 2026-12-26T15:00 2026-07-06T23:00"},
		{"Fri 22:00-06:00", "2026-12-26T04:00 2026-12-26T11:59", "2026-12-25T07:00 2026-12-26T12:00 2026-12-27T04:00"},
		{"saturday 22:00 – 6:00", "2026-12-27T11:59", "2026-12-27T12:00 2026-12-26T07:00"},
		{"Sat, Sun", "2026-12-26T06:00 2026-12-28T05:59", "2026-12-26T05:59 2026-12-28T06:00"},
		{"Fri-Mon", "2026-12-27T12:00 2026-12-28T12:00", "2026-12-29T12:00"},
		{"[Mon 18:00-24:00, Tues 18:00-00:00]", "2026-12-22T05:59 2026-12-23T05:59", "2026-12-22T06:00 2026-12-23T06:00"},
		{"02:00-03:00", "2026-03-07T08:30 2026-03-09T07:30", "2026-03-08T07:59 2026-03-08T08:00"},                  // the hour that is skipped
		{"01:00-02:00", "2026-11-01T06:00 2026-11-01T07:00 2026-11-01T07:59", "2026-11-01T05:59 2026-11-01T08:00"}, // and the one that comes twice
	} {
		p := mustParse(t, "timezone: America/Chicago\n"+preamble+"- match:\n    hours: "+tt.hours)
		for want, times := range map[bool]string{true: tt.in, false: tt.out} {
			for text := range strings.FieldsSeq(times) {
				at, err := time.Parse("2006-01-02T15:04", text)
				if err != nil || matchesAt(p, at) != want {
					t.Errorf("%s at %s: want %v (%v)", tt.hours, text, want, err)
				}
			}
		}
	}
}

func TestHoursAgreeWithACalendar(t *testing.T) {
	rng := rand.New(rand.NewPCG(24, 7))
	zones := []string{"America/Chicago", "Europe/Berlin", "Australia/Lord_Howe", "Asia/Kathmandu"}
	for i := range 100 {
		zone, day, from := zones[i%len(zones)], time.Weekday(rng.IntN(7)), rng.IntN(minutesInDay)
		to := (from + 1 + rng.IntN(minutesInDay-1)) % minutesInDay
		clock := func(minute int) string { return fmt.Sprintf("%02d:%02d", minute/60, minute%60) }
		p := mustParse(t, fmt.Sprintf("timezone: %s\n%s- match: {hours: %s %s-%s}", zone, preamble, day, clock(from), clock(to)))
		for at := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC); at.Month() < time.May; at = at.Add(97 * time.Minute) {
			local := at.In(p.Location)
			now, today, dayAfter := local.Format("15:04"), local.Weekday() == day, local.Weekday() == (day+1)%7
			want := today && now >= clock(from) && (now < clock(to) || to < from) || dayAfter && to < from && now < clock(to)
			if matchesAt(p, at) != want {
				t.Fatalf("%s %s-%s at %v: want %v", day, clock(from), clock(to), local, want)
			}
		}
	}
}

func TestProblemsOfFactsAndLimits(t *testing.T) {
	for text, want := range map[string]string{
		"- match: {hours: Mo-Fr}":                                                    `p.yaml:4:18: "Mo" is not a day`,
		"- match: {hours: 7am-6pm}":                                                  "use the 24-hour clock",
		"- match: {hours: 07:00-18:00 Mon}":                                          "put the days first",
		"- match: {hours: 07:00-24:01}":                                              "not a range of times",
		"- match: {hours: 07:00-07:00}":                                              "write the days alone",
		"- match: {hours: 07:00-12:00 13:00-18:00}":                                  "as a list",
		"- match: {hours: ','}":                                                      "is not a day",
		"- match: {password: hunter2}":                                               "in a match, password must be clear, substitute, ticket or none\n",
		"- match: {tls: true}":                                                       "warning: no listener has tls",
		"- match: {tls: maybe}":                                                      "tls must be true or false",
		"- max_sessions: 0":                                                          "max_sessions must be a number from 1",
		"- {max_sessions: 2, deny: true}":                                            "remove deny to allow this many",
		"- match: {hours: [Mon-Fri, Sat]}\n- match: {hours: Fri 22:00-06:00}":        `"rule 2" can never match`,
		"- match: {password: [clear, none]}\n- match: {password: none, tls: off}":    `"rule 2" can never match`,
		"- match: {hours: Mon-Fri}\n- match: {hours: Fri 22:00-06:00}\n- name: rest": "",
		"timezone: Central Standard Time":                                            "p.yaml:4:11: there is no time zone",
		"timezone: EST":                                                              "EST has no summer time",
	} {
		var got strings.Builder
		for _, problem := range problemsOf(preamble + text) {
			fmt.Fprintln(&got, problem)
		}
		if !strings.Contains(got.String(), want) || want == "" && got.Len() > 0 {
			t.Errorf("%s\ngot %q, want %q", text, &got, want)
		}
	}
}

// A session keeps the rule of its own hour, however late the reload comes.
func TestNarrowKeepsTheHour(t *testing.T) {
	p := mustParse(t, "timezone: UTC\n"+preamble+"- {name: odd, match: {hours: Mon 03:00-03:01, tls: false}}\n- {deny: true}")
	f := facts("10.0.0.1")
	f.At = time.Date(2026, 12, 21, 3, 0, 30, 0, time.UTC)
	narrow, err := p.Narrow([]Facts{f}).Snapshot().Restore(p)
	if err != nil {
		t.Fatal(err)
	}
	if rule, _ := narrow.Match(f); rule == nil || rule.Name != "odd" {
		t.Errorf("it matches %+v", rule)
	}
}
