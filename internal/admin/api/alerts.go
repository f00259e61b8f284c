package api

import (
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/advise/explain"
)

// Alerts lists what needs attention now, the most serious kinds first.
type Alerts struct {
	Alerts []Alert `json:"alerts"`
}

// An Alert says that people are being turned away, or that something is broken.
type Alert struct {
	Kind    string    `json:"kind"`    // as docs/api.md lists them
	Subject string    `json:"subject"` // a short sentence
	Text    string    `json:"text"`    // the cause, or what follows from it
	Count   int       `json:"count,omitempty"`
	Since   time.Time `json:"since,omitzero"`
	Last    time.Time `json:"last,omitzero"` // when it last happened, for an alert that is made from events
	Link
}

// A Link is where the console shows more.
type Link struct {
	View    string `json:"view"`              // sessions, names, printing or policy
	Session string `json:"session,omitempty"` // the session to open in that view
	Search  string `json:"search,omitempty"`  // the text to search for in that view
}

// An Explanation says what a client would get if it connected now.
type Explanation struct {
	Text string `json:"text"`
	explain.Result
}
