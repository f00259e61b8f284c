package api

import "github.com/tn5250proxy/tn5250proxy/internal/print/spool"

// Jobs is a page of archived print jobs, the newest first.
type Jobs struct {
	Enabled bool  `json:"enabled"` // whether there is an archive
	Jobs    []Job `json:"jobs"`
	// Next is the value to give the parameter "before" to get the next page. It is empty on the last page.
	Next string `json:"next,omitempty"`
	// Timezone names the zone in which the parameter "day" is read.
	Timezone string `json:"timezone"`
	// Problems name the parts of the archive that could not be read, whose jobs are missing.
	Problems []string `json:"problems"`
}

// A Job is what the archive knows about a print job, and where to get the job's files.
type Job struct {
	ID string `json:"id"`
	spool.Job
	Owed      bool       `json:"owed"` // on_job has yet to succeed for it, and will be tried
	Downloads []Download `json:"downloads"`
}
