package dissect

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// ErrUnread says that some file could not be read to its end. The reason has already been written to Stderr.
var ErrUnread = errors.New("not every capture could be read")

// ReadFiles dissects several files as one capture, in time order. The name "-" is standard input.
func (p *Pipeline) ReadFiles(names []string) (err error) {
	defer p.bar.Erase()
	captures := inTimeOrder(expandPatterns(names))
	p.bar.Total = totalSize(captures)
	failures := 0
	for _, capture := range captures {
		err := capture.feed(p)
		if err := p.flush(); err != nil {
			return err
		}
		switch {
		case errors.Is(err, pcap.ErrCutShort): // not a failure, because any capture is cut short while it is being written
			p.warn("%s: %v; all before the cut was read", capture.name, err)
		case errors.Is(err, pcap.ErrDamaged) && !errors.Is(err, pcap.ErrRestRead):
			p.warn("%s: %v; all before the damage was read", capture.name, err)
			failures++
		case err != nil:
			if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
				err = pathErr.Err
			}
			p.warn("%s: %v", capture.name, err)
			failures++
		}
	}
	if failures < len(captures) || p.dissector.Totals().Packets > 0 {
		err = p.finish()
	}
	if err == nil && failures > 0 {
		return ErrUnread
	}
	return err
}

// expandPatterns expands names such as *.pcap, which the shells of Windows leave to the program.
func expandPatterns(args []string) []string {
	var names []string
	for _, arg := range args {
		matches, _ := filepath.Glob(arg)
		if _, err := os.Stat(arg); err == nil || matches == nil {
			matches = []string{arg}
		}
		names = append(names, matches...)
	}
	return names
}

// A captureFile is one input. A regular file is open only while it is read, since
// there may be thousands.
type captureFile struct {
	name   string
	size   int64     // of a regular file
	stream io.Reader // set for a pipe or device, which cannot be opened twice
	first  time.Time // of its first packet
	err    error     // why it cannot be read
}

// inTimeOrder sorts captures by the times of their first packets. Their names will not do, because the names in a ring
// buffer wrap around and the shell puts 10 before 2. A name that is given twice counts once.
func inTimeOrder(names []string) []*captureFile {
	var captures []*captureFile
	seen := map[string]bool{}
	for _, name := range names {
		if path, _ := filepath.Abs(name); !seen[path] {
			seen[path] = true
			capture := findCapture(name)
			if len(names) > 1 && capture.err == nil {
				capture.peek()
			}
			captures = append(captures, capture)
		}
	}
	slices.SortStableFunc(captures, func(a, b *captureFile) int { return a.first.Compare(b.first) })
	return captures
}

func findCapture(name string) *captureFile {
	if name == "-" {
		return &captureFile{name: "standard input", stream: os.Stdin}
	}
	capture := &captureFile{name: name}
	switch info, err := os.Stat(name); {
	case err != nil:
		capture.err = err
	case info.IsDir():
		capture.err = errors.New("is a folder; name the files in it, as in " + filepath.Join(name, "*"))
	case info.Mode().IsRegular():
		capture.size = info.Size()
	default:
		capture.stream, capture.err = os.Open(name)
	}
	return capture
}

// totalSize returns the size of all the captures, or zero if the size of any is unknown.
func totalSize(captures []*captureFile) (size int64) {
	for _, capture := range captures {
		if capture.stream != nil {
			return 0
		}
		size += capture.size
	}
	return size
}

func (f *captureFile) open() (io.ReadCloser, error) {
	if f.err != nil || f.stream != nil {
		return io.NopCloser(f.stream), f.err
	}
	return os.Open(f.name)
}

// peek notes the time of the first packet. It ignores errors, because feed will meet them again.
func (f *captureFile) peek() {
	file, err := f.open()
	if err != nil {
		return
	}
	defer file.Close()
	var source io.Reader = file
	if f.stream != nil {
		head := new(bytes.Buffer)
		source = io.TeeReader(file, head)
		f.stream = io.MultiReader(head, f.stream)
	}
	if r, err := pcap.NewReader(source); err == nil {
		if p, err := r.Next(); err == nil {
			f.first = p.Time
		}
	}
}

func (f *captureFile) feed(out *Pipeline) error {
	file, err := f.open()
	if err != nil {
		return err
	}
	defer file.Close()
	in := out.bar.Counting(file)
	dissect := out.readAhead
	if f.stream != nil {
		in = flushingReader{in, out}
		dissect = out.dissector.Read
	}
	r, err := pcap.NewReader(in)
	if foreign, ok := errors.AsType[*pcap.FormatError](err); ok && f.stream == nil {
		foreign.Path = f.name
	}
	if err != nil {
		return err
	}
	return dissect(r)
}

// A flushingReader flushes the output before each read, so that no output is held up while a pipe is quiet.
type flushingReader struct {
	r   io.Reader
	out *Pipeline
}

func (r flushingReader) Read(p []byte) (int, error) {
	if err := r.out.flush(); err != nil {
		return 0, err
	}
	return r.r.Read(p)
}
