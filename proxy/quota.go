package proxy

import "github.com/tn5250proxy/tn5250proxy/policy"

// A sessionQuota is a session's [rewrite.Quota].
type sessionQuota struct{ *session }

func (s sessionQuota) Take(rule *policy.Rule, facts policy.Facts) bool {
	return s.seat.Place.Take(rule, s.target.Name, facts)
}

func (s sessionQuota) Release() { s.seat.Place.Release() }

// recount counts a session that has come from the old process under its rule.
func (s *session) recount(uncounted bool) {
	if s.rule == nil || uncounted {
		s.seat.Place.Release()
		return
	}
	s.seat.Place.Grant(s.rule, s.target.Name, s.filter.Facts())
}
