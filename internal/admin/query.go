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
	q := query{limit: limit}
	for word := range strings.FieldsSeq(strings.ToLower(r.FormValue("q"))) {
		q.words = append(q.words, withoutPort(word))
	}
	return q, nil
}

// withoutPort cuts the port from an address, and leaves other text as it is. Ports
// are not searched, or "14" would find clients at random.
func withoutPort(text string) string {
	if address, err := netip.ParseAddrPort(text); err == nil {
		return address.Addr().String()
	}
	return text
}

// matches reports whether texts hold every word of q.
func (q query) matches(texts []string) bool {
	text := strings.ToLower(strings.Join(texts, " "))
	return !slices.ContainsFunc(q.words, func(word string) bool { return !strings.Contains(text, word) })
}

// exactWords counts the words of q that are the whole of one of texts.
func (q query) exactWords(texts []string) (n int) {
	for _, word := range q.words {
		if slices.ContainsFunc(texts, func(text string) bool { return strings.EqualFold(text, word) }) {
			n++
		}
	}
	return n
}

// search returns the first items whose texts hold every word of q, and how many
// do. It takes over all.
func search[T any](q query, all []T, texts func(T) []string) (found []T, matched int) {
	if len(q.words) > 0 {
		all = slices.DeleteFunc(all, func(item T) bool { return !q.matches(texts(item)) })
	}
	return orEmpty(all[:min(len(all), q.limit)]), len(all)
}

// orEmpty keeps a list from being null in JSON.
func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}
