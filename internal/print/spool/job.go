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

// sidecarVersion rises when a field of [Job] changes its meaning or goes.
const sidecarVersion = 1

// A Job describes one print job. As JSON, it is the job's sidecar.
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
	Bytes    int64            `json:"bytes"`             // that the host sent, which an incomplete copy falls short of
	SHA256   string           `json:"sha256"`            // of the raw file
	Pages    int              `json:"pages"`
	Language string           `json:"language,omitempty"`
	Files    []string         `json:"files"` // names in the folder that Dir returns

	// Setup is the controls that stand for what the session's earlier jobs left in force.
	Setup hexBytes `json:"setup,omitempty"`
	// UnknownCodePage is the client's, where CCSID has had to stand in for it.
	UnknownCodePage int `json:"unknown_codepage,omitempty"`

	Transformed     bool     `json:"host_print_transform,omitempty"`
	UnknownControls int      `json:"unknown_controls,omitempty"`
	Recovered       bool     `json:"recovered,omitempty"`  // finished by a later process
	Incomplete      string   `json:"incomplete,omitempty"` // why the raw file lacks data that the printer got
	Problems        []string `json:"problems,omitempty"`   // how the other files fall short
}

// Dir returns the job's folder, relative to the archive.
func (j *Job) Dir() string {
	return filepath.Join(j.Started.UTC().Format(time.DateOnly), safeName(j.Device))
}

// sameAs reports whether two copies of the same name are of one job, as when a
// capture is read twice. The name holds the time, which a capture may have rounded.
func (j *Job) sameAs(other *Job) bool {
	return j.SHA256 == other.SHA256 && j.Client == other.Client && j.Number == other.Number && j.Status == other.Status
}

type hexBytes []byte

func (b hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, b), nil }

func (b *hexBytes) UnmarshalText(text []byte) (err error) {
	*b, err = hex.AppendDecode(nil, text)
	return err
}

// SidecarOf returns the job that a raw file is, or the zero Job if no sidecar lies beside it.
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

// CodePageProblem is empty unless the job was read in another code page than its client's.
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
	// Failed says that the archive did not keep all that it was given, or made no
	// files from it. A gap in a capture is not its failure.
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

// Shortfalls says in words all that is wrong with the copy.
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
