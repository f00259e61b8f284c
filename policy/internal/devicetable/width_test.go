package devicetable

import (
	"runtime"
	"strings"
	"testing"
)

func TestReaderRefusesAWideRow(t *testing.T) {
	commas := strings.Repeat(",", 16_000_000)
	for place, table := range map[string]string{
		"m.csv:2:65537: ": "client,device\n10.0.0.1,A" + commas,
		"m.csv: line 1: ": "client,device" + commas,
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, problems := read(table)
		runtime.ReadMemStats(&after)
		used := after.TotalAlloc - before.TotalAlloc
		if len(problems) != 1 || !strings.Contains(problems[0], place+"the row has more than 65536 cells") {
			t.Errorf("%sgot %.200q", place, problems)
		}
		if most := uint64(16 * len(table)); used > most {
			t.Errorf("%sallocated %d bytes, want at most %d", place, used, most)
		}
	}
}

func TestReaderTakesTheWidestRow(t *testing.T) {
	commas := strings.Repeat(",", 65_536-2)
	rows, problems := read("client,device" + commas + "\n10.0.0.1,A" + commas + "\n10.0.0.2,B")
	if len(problems) > 0 || rows != "10.0.0.1 A; 10.0.0.2 B" {
		t.Errorf("got %q, %v", rows, problems)
	}
}
