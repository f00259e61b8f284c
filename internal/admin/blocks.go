package admin

import (
	"net/http"
	"net/netip"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
)

func (s *Server) listBlocks(w http.ResponseWriter, r *http.Request) error {
	q, err := parseQuery(r, defaultLimit)
	if err != nil {
		return err
	}
	var all []api.Block
	for _, b := range s.Proxy.Blocks() {
		all = append(all, api.Block{Address: b.Address.String(), Failures: b.Failures, Since: b.Since, Until: b.Until})
	}
	list := api.Blocks{Total: len(all)}
	list.Blocks, list.Matched = search(q, all, func(b api.Block) []string { return []string{b.Address} })
	return reply(w, http.StatusOK, list)
}

func (s *Server) liftBlock(w http.ResponseWriter, r *http.Request) error {
	addr, err := netip.ParseAddr(r.PathValue("address"))
	if err != nil || !s.Proxy.Unblock(addr.Unmap()) {
		return refuse(http.StatusNotFound, "%q is not a blocked address", r.PathValue("address"))
	}
	s.emit(&unblock{addr.String(), actorOf(r)})
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// unblock says who let an address sign on again.
type unblock struct {
	address string
	actor
}

func (*unblock) EventName() string { return "admin.unblock" }

func (e *unblock) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("address", e.address)
	f.String("user", e.user)
	f.String("by", e.by)
	return decode.Info
}
