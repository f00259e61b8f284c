package spool

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
)

// sidecarVersion must be raised when a field of [Job] is removed or changes its meaning.
const sidecarVersion = 1

// A Job describes one print job. Its JSON is the job's sidecar: the .json file next to the job's other files.
type Job struct {
	Version  int              `json:"version"`
	Device   string           `json:"device"`
	Client   string           `json:"client"`
	Host     string           `json:"host"`
	HostName string           `json:"host_name,omitempty"` // as the policy has it
	Rule     string           `json:"rule,omitempty"`
	OnJob    OnJob            `json:"on_job,omitempty"`
	Session  string           `json:"session"`
	Number   int              `json:"number"` // within its session, from 1
	CCSID    int              `json:"ccsid"`
	Started  time.Time        `json:"started"`
	Ended    time.Time        `json:"ended"`
	Status   decode.JobStatus `json:"status"`
	Records  int              `json:"records,omitempty"` // unknown if the process died in mid-job
	Bytes    int64            `json:"bytes"`             // how many the host sent; an incomplete copy has fewer
	SHA256   string           `json:"sha256"`            // of the raw file
	Pages    int              `json:"pages"`
	Language string           `json:"language,omitempty"`
	Files    []string         `json:"files"` // names in the folder that Dir returns

	// Setup holds the SCS controls that restore the settings left by the session's earlier jobs.
	Setup hexBytes `json:"setup,omitempty"`
	// UnknownCodePage is the client's CODEPAGE if that is not supported, so that the job was read in CCSID instead.
	UnknownCodePage int `json:"unknown_codepage,omitempty"`

	Transformed     bool     `json:"host_print_transform,omitempty"`
	UnknownControls int      `json:"unknown_controls,omitempty"`
	Recovered       bool     `json:"recovered,omitempty"`  // finished by a later process
	Incomplete      string   `json:"incomplete,omitempty"` // why the raw file lacks data that the printer got
	Problems        []string `json:"problems,omitempty"`   // what is wrong with the other files
}

// Dir returns the job's folder, relative to the archive.
func (j *Job) Dir() string {
	return filepath.Join(j.Started.UTC().Format(time.DateOnly), safeName(j.Device))
}

// sameAs reports whether two copies with the same name are of the same job, as when a capture is read twice. It does
// not compare times: the name has the start time already, and a capture may have rounded it.
func (j *Job) sameAs(other *Job) bool {
	return j.SHA256 == other.SHA256 && j.Client == other.Client && j.Number == other.Number && j.Status == other.Status
}

type hexBytes []byte

func (b hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, b), nil }

func (b *hexBytes) UnmarshalText(text []byte) (err error) {
	*b, err = hex.AppendDecode(nil, text)
	return err
}

// SidecarOf reads the sidecar next to a raw file. It returns the zero Job if there is none.
func SidecarOf(raw string) (Job, error) {
	path := strings.TrimSuffix(raw, filepath.Ext(raw)) + "." + extSidecar
	data, err := osfile.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Job{}, nil
	}
	var text string
	if err == nil {
		text, err = textfile.Decode(data)
	}
	var j Job
	if err == nil {
		err = json.Unmarshal([]byte(text), &j)
	}
	if err == nil && j.Version != sidecarVersion {
		err = fmt.Errorf("its version is %d, not %d", j.Version, sidecarVersion)
	}
	if err != nil {
		return Job{}, fmt.Errorf("%s does not read as a sidecar: %w", path, err)
	}
	return j, nil
}

// CodePageProblem returns a warning if the job was read in a different code page from its client's, and otherwise "".
func (j *Job) CodePageProblem() string {
	if j.UnknownCodePage == 0 {
		return ""
	}
	return fmt.Sprintf("the client's CODEPAGE %d is not supported, so the job is read in CCSID %d, and national characters may be wrong", j.UnknownCodePage, j.CCSID)
}

func readJob(path string) (j Job, err error) {
	data, err := osfile.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &j)
	}
	return j, err
}

func (j *Job) encode() []byte {
	data, _ := json.MarshalIndent(j, "", "  ") // only a year beyond 9999 could fail
	return append(data, '\n')
}

// An Event takes the place of a [decode.PrintJob], once the job's files are done.
type Event struct {
	Job
	Root string // the archive's folder
	// Failed says that the archive did not keep all that it was given, or could not render it. A gap in a capture does
	// not count.
	Failed bool
	Lost   string // why the archive has no copy, and never will; empty otherwise
}

// EventName names the event in the log.
func (*Event) EventName() string { return "printer.job" }

// Describe implements [decode.Describer].
func (e *Event) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("session", e.Session)
	f.String("device", e.Device)
	f.Optional().Int("records", int64(e.Records))
	f.Int("bytes", e.Bytes)
	f.String("status", string(e.Status))
	f.Int("pages", int64(e.Pages))
	f.Strings("files", e.Paths())
	f.Optional().String("language", e.Language)
	f.Optional().Bool("recovered", e.Recovered)
	f.Optional().Strings("problems", e.Problems)
	f.Optional().String("lost", e.Lost)
	if e.Incomplete != "" {
		f.String("incomplete", e.incomplete())
		return decode.Error
	}
	return decode.WarnIf(e.Status != decode.JobComplete || len(e.Problems) > 0 || e.Lost != "")
}

// Paths returns the job's files.
func (e *Event) Paths() []string {
	paths := make([]string, len(e.Files))
	for i, name := range e.Files {
		paths[i] = filepath.Join(e.Root, e.Dir(), name)
	}
	return paths
}

// Shortfalls lists, in words, everything that is wrong with the copy.
func (e *Event) Shortfalls() []string {
	var all []string
	if e.Lost != "" {
		all = append(all, "no copy is kept: "+e.Lost)
	}
	if e.Incomplete != "" {
		all = append(all, e.incomplete())
	}
	return append(all, e.Problems...)
}

func (e *Event) incomplete() string { return "the copy is incomplete: " + e.Incomplete }

// Prune says that old jobs were deleted, or could not be.
type Prune struct {
	Dir   string
	Jobs  int
	Bytes int64
	Err   error
}

// EventName names the event in the log.
func (*Prune) EventName() string { return "spool.prune" }

// Describe implements [decode.Describer].
func (e *Prune) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("dir", e.Dir)
	f.Int("jobs", int64(e.Jobs))
	f.Int("bytes", e.Bytes)
	f.Err(e.Err)
	return decode.WarnIf(e.Err != nil)
}
