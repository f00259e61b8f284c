package handover

import (
	"encoding/json"
	"testing"
)

// A process that does not find this key goes on without the observers' state, so no upgrade
// would fail if the key changed.
func TestObserversKeepTheirKey(t *testing.T) {
	const wire = `{"Session":{"ID":"A","State":{},"Luggage":{"Printer":{}}}}`
	var m Message
	if err := json.Unmarshal([]byte(wire), &m); err != nil {
		t.Fatal(err)
	}
	if got := string(m.Session.Observers); got != `{"Printer":{}}` {
		t.Errorf("the observers' state is read as %q", got)
	}
	if got, err := json.Marshal(m); err != nil || string(got) != wire {
		t.Errorf("the message is written as %s (%v), want %s", got, err, wire)
	}
}
