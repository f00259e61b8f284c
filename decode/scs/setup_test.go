package scs_test

import (
	"io"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/decode/scs"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// lastOf returns the pages of the last job, as the ones before it leave the printer.
func lastOf(t *testing.T, jobs ...string) (pages []*scs.Page) {
	t.Helper()
	var setup scs.Setup
	for _, job := range jobs {
		pages = nil
		in := scs.NewInterpreter(scs.Options{Setup: setup.NextJob(), Page: func(p *scs.Page) error { pages = append(pages, p); return nil }})
		for _, b := range testkit.Hex(job) {
			_, _ = io.MultiWriter(&setup, in).Write([]byte{b}) // a job may be meant to fail
		}
		_ = in.Close()
	}
	return pages
}

func TestJobsInheritTheirFormat(t *testing.T) {
	text := strings.Repeat("7B", 150) + strings.Repeat("1505C1", 70)
	for _, format := range []string{
		"2BD1070500FC005401 2BD206404A402FD0 2BD2041500B4", // 17 CPI, a page size and 8 LPI
		"2BC10250 2BC2023C 2BC60209 2BD20429000C",
		"2BD2061102D02000 2BD2064901E03000 2BD306F600002D00",
		"2BD2030904", "2BD2090101000B40001680", "2BD2060100000009",
		"2BD1060102B90118", // code page 280
	} {
		want := lastOf(t, format+text)
		if diff := cmp.Diff(want, lastOf(t, format+"C1", "0302 1B45", text)); diff != "" || cmp.Equal(want, lastOf(t, text)) {
			t.Errorf("%s (-want +got):\n%s", format, diff)
		}
	}
}

func TestJobsInheritNothingThatWouldSpoilThem(t *testing.T) {
	text := strings.Repeat("C1", 120) + strings.Repeat("15C1", 60)
	for name, jobs := range map[string][2]string{
		"columns, then a size": {"2BC10228 2BC2020A", "2BD206404A403DE0"},
		"a size, then columns": {"2BD206400B4005A0 2BD2061100010B00", "2BC10284 2BC20242"},
		"emphasis":             {"2BD1038A00 2BD4030A00 0E", ""},
		"a cut control":        {"C1 2BD206", ""},
		"an absurd pitch":      {"2BD1070500FC000101", ""},
	} {
		if diff := cmp.Diff(lastOf(t, jobs[1]+text), lastOf(t, jobs[0], jobs[1]+text)); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}
