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

func (s *Server) listUserBlocks(w http.ResponseWriter, r *http.Request) error {
	q, err := parseQuery(r, defaultLimit)
	if err != nil {
		return err
	}
	var all []api.UserBlock
	for _, b := range s.Proxy.UserBlocks() {
		block := api.Block{Address: b.Address.String(), Failures: b.Failures, Since: b.Since, Until: b.Until}
		all = append(all, api.UserBlock{ID: b.ID, User: b.User, Block: block})
	}
	list := api.UserBlocks{Total: len(all)}
	list.Blocks, list.Matched = search(q, all, func(b api.UserBlock) []string { return []string{b.User, b.Address} })
	return reply(w, http.StatusOK, list)
}

func (s *Server) liftUserBlock(w http.ResponseWriter, r *http.Request) error {
	block, ok := s.Proxy.UnblockUser(r.PathValue("id"))
	if !ok {
		return refuse(http.StatusNotFound, "no user's block has the id %q", r.PathValue("id"))
	}
	s.emit(&unblockUser{block.User, block.Address.String(), actorOf(r)})
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// unblockUser says who let a user sign on again.
type unblockUser struct {
	profile, address string
	actor
}

func (*unblockUser) EventName() string { return "admin.unblock_user" }

func (e *unblockUser) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("profile", e.profile)
	f.String("address", e.address)
	f.String("user", e.user)
	f.String("by", e.by)
	return decode.Info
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
