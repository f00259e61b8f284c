package admin

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/proxy"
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
	callers := s.indexCallers(q, len(all))
	list.Blocks, list.Matched = search(q, all, func(b api.Block) []string {
		return slices.Concat([]string{b.Address}, callers.byAddress[b.Address])
	})
	return reply(w, http.StatusOK, list)
}

func (s *Server) liftBlock(w http.ResponseWriter, r *http.Request) error {
	since, err := time.Parse(time.RFC3339, r.FormValue("since"))
	if err != nil && r.Form.Has("since") {
		return refuse(http.StatusBadRequest, "since must be the block's, as the list of blocks gives it")
	}
	addr, _ := netip.ParseAddr(r.PathValue("address")) // text that is not an address finds no block
	block, lifted := s.Proxy.UnblockIf(addr.Unmap(), func(b proxy.AddressBlocked) bool { return since.IsZero() || b.Since.Equal(since) })
	switch {
	case block == nil:
		return refuse(http.StatusNotFound, "%q is not a blocked address", r.PathValue("address"))
	case !lifted:
		return refuse(http.StatusConflict, "%s has been blocked again since it was shown, and the new block was not lifted", addr)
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
	callers := s.indexCallers(q, len(all))
	list.Blocks, list.Matched = search(q, all, func(b api.UserBlock) []string {
		return slices.Concat([]string{b.User, b.Address}, callers.byUserBlock[b.ID], callers.byUser[b.User])
	})
	return reply(w, http.StatusOK, list)
}

func (s *Server) liftUserBlock(w http.ResponseWriter, r *http.Request) error {
	block, ok := s.Proxy.UnblockUser(r.PathValue("id"))
	if !ok {
		return refuse(http.StatusNotFound, "no user's block has the id %q; it has ended, and the user may have been blocked again", r.PathValue("id"))
	}
	s.emit(&unblockUser{block.User, block.Address.String(), actorOf(r)})
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// callers lets a search find a block by the sessions that it affects. Each map has the searchable names of the
// live and ended sessions, by address, by user or by the id of a user's block.
type callers struct{ byAddress, byUser, byUserBlock map[string][]string }

// indexCallers builds the index. It is left empty if there is no search, or if there are no blocks to search.
func (s *Server) indexCallers(q query, blocks int) callers {
	c := callers{map[string][]string{}, map[string][]string{}, map[string][]string{}}
	if len(q.words) == 0 || blocks == 0 {
		return c
	}
	for _, session := range slices.Concat(s.liveSessions(), s.History.endedSessions(&s.History.closed, &s.History.failed)) {
		names := namesOf(session)
		add := func(index map[string][]string, key string) {
			if key != "" {
				index[key] = append(index[key], names...)
			}
		}
		add(c.byAddress, blockableAddress(session).String())
		add(c.byUserBlock, session.UserBlock)
		for _, user := range append([]string{strings.ToUpper(session.User), session.SignedOn}, session.RecentUsers...) {
			add(c.byUser, user)
		}
	}
	return c
}

// blockableAddress returns the client's address as a block has it.
func blockableAddress(session api.Session) netip.Addr {
	client, _ := netip.ParseAddrPort(session.Client) // the proxy wrote it
	return client.Addr().Unmap().WithZone("")
}

// blockedUntil returns when a session's caller may sign on again, or zero if they may now.
func (s *Server) blockedUntil(session api.Session) (until time.Time) {
	address := blockableAddress(session)
	for _, b := range s.Proxy.Blocks() {
		if b.Address == address {
			until = b.Until
		}
	}
	for _, b := range s.Proxy.UserBlocks() {
		if b.ID == session.UserBlock && b.Until.After(until) {
			until = b.Until
		}
	}
	return until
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
