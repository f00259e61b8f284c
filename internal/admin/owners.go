package admin

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/namefile"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// allowBulk extends the deadlines of a request that exports or imports a whole store.
func allowBulk(w http.ResponseWriter, r *http.Request) (context.Context, context.CancelFunc) {
	const toReply = 10 * time.Second
	limit := time.Now().Add(api.BulkTime)
	connection := http.NewResponseController(w)
	// If these fail, the usual deadlines apply.
	_ = connection.SetReadDeadline(limit)
	_ = connection.SetWriteDeadline(limit)
	return context.WithDeadline(r.Context(), limit.Add(-toReply))
}

// chosenHost returns the name of the host that a request is confined to, or an empty one.
func chosenHost(r *http.Request, p *policy.Policy) (string, error) {
	name := r.URL.Query().Get("host")
	if name == "" {
		return "", nil
	}
	host, err := p.FindHost(name)
	if err != nil {
		return "", refuse(http.StatusNotFound, "%v", err)
	}
	return host.Name, nil
}

func (s *Server) exportNames(w http.ResponseWriter, r *http.Request) error {
	ctx, cancel := allowBulk(w, r)
	defer cancel()
	host, err := chosenHost(r, s.Proxy.Policy())
	if err != nil {
		return err
	}
	listing, err := s.Leases.List(ctx)
	if err != nil {
		return refuse(http.StatusServiceUnavailable, "list the device names: %v", err)
	}
	listing = slices.DeleteFunc(listing, func(l lease.Lease) bool { return host != "" && l.Host != host })
	var file bytes.Buffer
	if err := namefile.Write(&file, lease.Ownerships(listing, time.Now())); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Length", strconv.Itoa(file.Len()))
	_, _ = file.WriteTo(w) // the caller may have left
	return nil
}

func (s *Server) importNames(w http.ResponseWriter, r *http.Request) error {
	ctx, cancel := allowBulk(w, r)
	defer cancel()
	query := r.URL.Query() // not FormValue: curl labels any body as a form, so that would consume the file
	replace, err := strconv.ParseBool(cmp.Or(query.Get("replace"), "false"))
	if err != nil {
		return refuse(http.StatusBadRequest, "replace must be true or false")
	}
	p := s.Proxy.Policy()
	host, err := chosenHost(r, p)
	if err != nil {
		return err
	}
	data, err := io.ReadAll(http.MaxBytesReader(w, r.Body, namefile.MaxSize))
	if err != nil {
		return refuse(http.StatusBadRequest, "read a file of at most %d MiB: %v", namefile.MaxSize>>20, err)
	}
	path := fmt.Sprintf("%.300s", cmp.Or(query.Get("file"), "names.csv"))
	file, err := namefile.Read(data, namefile.Options{Path: path, Now: time.Now(), Host: hostReader(p, host)})
	if err != nil {
		return reply(w, http.StatusBadRequest, api.Error{Error: "nothing was imported, because the file has mistakes", Mistakes: strings.Split(err.Error(), "\n")})
	}

	names := make([]lease.Ownership, len(file.Rows))
	for i, row := range file.Rows {
		names[i] = row.Ownership
	}
	results, err := s.Leases.Remember(ctx, names, lease.Import{Replace: replace, Pools: lease.SharedPools(p)})
	summary := summarise(file, results)
	s.emit(&nameImport{path, summary.Added, len(summary.Replaced), summary.Kept, len(summary.Skipped), err, actorOf(r)})
	switch {
	case errors.Is(err, lease.ErrUnwritten):
		return refuse(http.StatusServiceUnavailable, "import the names: %v", err)
	case err != nil:
		return refuse(http.StatusServiceUnavailable, "the import stopped after %d of %d names, and can safely be run again: %v", len(results), len(names), err)
	}
	return reply(w, http.StatusOK, summary)
}

// hostReader returns the function for [namefile.Options.Host]. If chosen is not empty, that function skips the
// rows of all other hosts.
func hostReader(p *policy.Policy, chosen string) func(string) (string, error) {
	return func(name string) (string, error) {
		host, err := p.FindHost(name)
		switch {
		case chosen != "" && (err != nil || host.Name != chosen):
			return "", nil
		case err != nil:
			return "", fmt.Errorf("%w (--host imports the rows of one host only)", err)
		}
		return host.Name, nil
	}
}

func summarise(file namefile.File, results []lease.Result) api.Import {
	summary := api.Import{Replaced: []api.ImportRow{}, Skipped: []api.ImportRow{}, Undated: orEmpty(file.Undated)}
	for i, result := range results {
		from := file.Rows[i]
		row := api.ImportRow{Line: from.Line, Host: from.Host, Name: from.Name, Owner: from.Owner, Reason: reasonFor(result)}
		switch result.Verdict {
		case lease.Added:
			summary.Added++
		case lease.Kept:
			summary.Kept++
		case lease.Replaced:
			summary.Replaced = append(summary.Replaced, row)
		case lease.Busy, lease.Owned, lease.Full:
			summary.Skipped = append(summary.Skipped, row)
		}
	}
	byLine := func(a, b api.ImportRow) int { return a.Line - b.Line }
	slices.SortFunc(summary.Replaced, byLine)
	slices.SortFunc(summary.Skipped, byLine)
	return summary
}

func reasonFor(r lease.Result) string {
	switch r.Verdict {
	case lease.Replaced:
		return "it belonged to " + r.Owner
	case lease.Busy:
		return "session " + r.Session + " is using it"
	case lease.Owned:
		return "it belongs to " + r.Owner + "; --replace changes that"
	case lease.Full:
		return fmt.Sprintf("the store already remembers %d names, which is its limit", lease.MaxRemembered)
	default:
		return ""
	}
}

// nameImport says who imported names, and what came of it.
type nameImport struct {
	file                           string
	added, replaced, kept, skipped int
	err                            error
	actor
}

func (*nameImport) EventName() string { return "admin.import" }

func (e *nameImport) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("file", e.file)
	f.Int("added", int64(e.added))
	f.Int("replaced", int64(e.replaced))
	f.Int("kept", int64(e.kept))
	f.Int("skipped", int64(e.skipped))
	f.Err(e.err)
	f.String("user", e.user)
	f.String("by", e.by)
	return decode.WarnIf(e.err != nil)
}
