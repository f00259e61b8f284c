package api

import "github.com/tn5250proxy/tn5250proxy/internal/print/spool"

// Jobs is a page of archived print jobs, the newest first.
type Jobs struct {
	Enabled bool  `json:"enabled"` // whether there is an archive
	Jobs    []Job `json:"jobs"`
	// Next is the parameter before for the next page. It is empty on the last.
	Next string `json:"next,omitempty"`
	// Timezone names the zone that the parameter day is in.
	Timezone string `json:"timezone"`
	// Problems name the parts of the archive that could not be read, whose jobs are missing.
	Problems []string `json:"problems"`
}

// A Job is a print job's sidecar, and where to get its files.
type Job struct {
	ID string `json:"id"`
	spool.Job
	Owed      bool       `json:"owed"` // on_job has yet to succeed for it, and will be tried
	Downloads []Download `json:"downloads"`
}
