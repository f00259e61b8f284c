package admin

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
)

// A namePlace is a name's position in a list. Each page begins after the place of the last name on the page
// before. So no name is skipped or repeated when other names come and go.
type namePlace struct {
	// A search puts exact matches first, and then the newest names. Without a search, these two fields are
	// zero.
	Exact int   `json:",omitempty"`
	Since int64 `json:",omitempty"` // Unix nanoseconds

	Host, Name string
}

func (p namePlace) compare(other namePlace) int {
	return cmp.Or(cmp.Compare(other.Exact, p.Exact), cmp.Compare(other.Since, p.Since),
		strings.Compare(p.Host, other.Host), strings.Compare(p.Name, other.Name))
}

func (p namePlace) String() string {
	data, _ := json.Marshal(p) // numbers and strings always encode
	return base64.RawURLEncoding.EncodeToString(data)
}

// parseNamePlace reads what [namePlace.String] wrote. It returns nil for an empty text.
func parseNamePlace(text string) (p *namePlace, _ error) {
	if text == "" {
		return nil, nil
	}
	data, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || json.Unmarshal(data, &p) != nil {
		return nil, refuse(http.StatusBadRequest, "after must be the next of an earlier page")
	}
	return p, nil
}

// pageOfNames returns the names that q finds after a place, or from the start if that is nil.
func pageOfNames(q query, names []api.Name, after *namePlace) api.Names {
	type placed struct {
		place namePlace
		name  *api.Name
	}
	var found []placed
	for i := range names {
		if place, ok := placeOf(q, &names[i]); ok {
			found = append(found, placed{place, &names[i]})
		}
	}
	list := api.Names{Matched: len(found), Names: []api.Name{}}
	found = slices.DeleteFunc(found, func(f placed) bool { return after != nil && f.place.compare(*after) <= 0 })
	slices.SortFunc(found, func(a, b placed) int { return a.place.compare(b.place) })
	for _, f := range found[:min(len(found), q.limit)] {
		list.Names = append(list.Names, *f.name)
	}
	if 0 < q.limit && q.limit < len(found) {
		list.Next = found[q.limit-1].place.String()
	}
	return list
}

// placeOf returns a name's place in the results of q, if it is among them.
func placeOf(q query, n *api.Name) (_ namePlace, found bool) {
	place := namePlace{Host: n.Host, Name: n.Name}
	if len(q.words) == 0 {
		return place, true
	}
	place.Exact, place.Since = q.score(searchedInName(n)), n.Since.UnixNano()
	return place, place.Exact > 0
}

func searchedInName(n *api.Name) []string {
	texts := append([]string{n.Host, n.Name, n.Session, n.Address}, strings.Fields(n.Owner)...)
	if n.OnLoan {
		texts = append(append(texts, "on loan"), strings.Fields(n.Borrower)...)
	}
	return texts
}
