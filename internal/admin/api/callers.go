package api

// A Caller identifies the client of the session that a warning or an error is about.
type Caller struct {
	Client      string `json:"client"`
	Device      string `json:"device"`
	AskedDevice string `json:"asked_device"`
	SignedOn    string `json:"signed_on"`
}
