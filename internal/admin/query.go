package admin

import (
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

const defaultLimit, maxLimit = 100, 100_000

// A query is the q and limit parameters of a list.
type query struct {
	words []string // in lower case
	limit int
}

func parseQuery(r *http.Request, limit int) (query, error) {
	if text := r.FormValue("limit"); text != "" {
		var err error
		if limit, err = strconv.Atoi(text); err != nil || limit < 0 || limit > maxLimit {
			return query{}, refuse(http.StatusBadRequest, "limit must be a number from 0 to %d", maxLimit)
		}
	}
	return query{words: strings.Fields(strings.ToLower(r.FormValue("q"))), limit: limit}, nil
}

// withoutPort cuts the port from an address, and leaves other text as it is. Ports
// are not searched, or "14" would find clients at random.
func withoutPort(text string) string {
	if !strings.Contains(text, ":") { // avoids the cost of a parse error for most texts
		return text
	}
	if address, err := netip.ParseAddrPort(text); err == nil {
		return address.Addr().String()
	}
	return text
}

// matches reports whether texts hold every word of q.
func (q query) matches(texts []string) bool { return len(q.words) == 0 || q.score(texts) > 0 }

// How well a word matches a text.
const (
	noMatch = iota
	partMatch
	exactButForPort
	exactMatch
)

func match(word, text string) int {
	switch bareWord, bareText := withoutPort(word), withoutPort(text); {
	case word == text:
		return exactMatch
	case bareWord == bareText:
		return exactButForPort
	case strings.Contains(bareText, bareWord):
		return partMatch
	}
	return noMatch
}

// score returns how well texts match q. It is zero unless every word is in one of the texts. The more words
// match exactly, the higher it is.
func (q query) score(texts []string) (score int) {
	for _, word := range q.words {
		best := noMatch
		for _, text := range texts {
			best = max(best, match(word, strings.ToLower(text)))
		}
		if best == noMatch {
			return 0
		}
		score += best
	}
	return score
}

// search returns up to q.limit items whose texts hold every word of q, and how many such items there are in
// all. Exact matches come first, and otherwise the order stays.
func search[T any](q query, all []T, texts func(T) []string) (found []T, matched int) {
	if len(q.words) == 0 {
		return orEmpty(all[:min(len(all), q.limit)]), len(all)
	}
	type hit struct{ index, score int }
	var hits []hit
	for i, item := range all {
		if score := q.score(texts(item)); score > 0 {
			hits = append(hits, hit{i, score})
		}
	}
	slices.SortStableFunc(hits, func(a, b hit) int { return b.score - a.score })
	found = make([]T, min(len(hits), q.limit))
	for i := range found {
		found[i] = all[hits[i].index]
	}
	return found, len(hits)
}

// orEmpty keeps a list from being null in JSON.
func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}
