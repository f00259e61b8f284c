package policy

import (
	"runtime"
	"strings"
	"testing"
)

// allocated returns the bytes that work allocates.
func allocated(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestDeviceMapRefusesAWideRow(t *testing.T) {
	commas := strings.Repeat(",", 16_000_000)
	for place, table := range map[string]string{
		"m.csv:2:65537: ": "client,device\n10.0.0.1,A" + commas,
		"m.csv: line 1: ": "client,device" + commas,
	} {
		var problems Problems
		used := allocated(func() { _, problems = loadWithMap(t, "- {device_map: m.csv}", table) })
		if len(problems) != 1 || !strings.Contains(problems.Error(), place+"the row has more than 65536 cells") {
			t.Errorf("%sgot %.200q", place, problems.Error())
		}
		if most := uint64(16 * len(table)); used > most {
			t.Errorf("%sallocated %d bytes, want at most %d", place, used, most)
		}
	}
}

func TestDeviceMapTakesTheWidestRow(t *testing.T) {
	commas := strings.Repeat(",", 65_536-2)
	p, problems := loadWithMap(t, "- {device_map: m.csv}", "client,device"+commas+"\n10.0.0.1,A"+commas+"\n10.0.0.2,B")
	if len(problems) > 0 || p.Rules[0].DeviceMap.Len() != 2 {
		t.Errorf("got %v", problems)
	}
}
