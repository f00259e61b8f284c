package api

// A Caller is the client whose session an event of trouble belongs to.
type Caller struct {
	Client      string `json:"client"`
	Device      string `json:"device"`
	AskedDevice string `json:"asked_device"`
	SignedOn    string `json:"signed_on"`
}
