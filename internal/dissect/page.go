package dissect

import (
	"errors"
	"fmt"
	"os"

	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// These limits keep the process under 256 MiB while it makes an HTML page. pageSessions is the most sessions that are
// followed at once, and pageMemory is Go's soft memory limit.
const pageSessions, pageMemory = 8_000, 192 << 20

// checkPagePath checks, before any packet is read, that the page can be written. It also keeps "--html *.pcap" from
// overwriting the first capture.
func checkPagePath(path string) error {
	info, err := os.Stat(path)
	switch {
	case path == "-" || err == nil && info.IsDir():
		return RequestError{errors.New("--html takes the name of a file to write")}
	case err != nil:
		if err := tryCreating(path); err != nil {
			return fmt.Errorf("write the page: %w", err)
		}
		return nil
	case !info.Mode().IsRegular():
		return nil
	}
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return fmt.Errorf("write the page: %w", err)
	}
	defer file.Close()
	if _, err := pcap.NewReader(file); err == nil {
		return RequestError{fmt.Errorf("--html would overwrite the capture %s; name a file for the page", path)}
	}
	return nil
}

func (p *Pipeline) writePage() error {
	if p.page == nil {
		return nil
	}
	p.page.Conclude(p.describeTotals(p.dissector.Totals()), p.warnings)
	file, err := osfile.OpenFile(p.html, os.O_WRONLY|os.O_CREATE|os.O_TRUNC) // screens are confidential
	if err == nil {
		_, err = p.page.WriteTo(file)
		err = errors.Join(err, file.Close())
	}
	if err != nil {
		return fmt.Errorf("write the page: %w", err)
	}
	fmt.Fprintf(p.stderr, "wrote %s\n", p.html)
	for _, omission := range p.page.Omissions() {
		p.warn("%s", omission)
	}
	return nil
}
