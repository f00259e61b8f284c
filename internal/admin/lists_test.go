package admin

import (
	"slices"
	"testing"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
)

func TestPagesOfNamesOutlastTheirLastName(t *testing.T) {
	at := func(hour int64) time.Time { return time.Unix(hour*3600, 0) }
	for _, c := range []struct{ words, want []string }{
		{nil, []string{"PC1", "PC10", "PC11", "WH1", "WH2"}},
		{[]string{"pc1"}, []string{"PC1", "PC11", "PC10"}},
		{[]string{"10.0.0.1"}, []string{"WH2", "PC1", "WH1"}},
	} {
		names := []api.Name{
			{Name: "PC1", Since: at(1), Owner: "address 10.0.0.1"}, {Name: "PC10", Since: at(2)}, {Name: "PC11", Since: at(3)},
			{Name: "WH1", Since: at(5), Address: "10.0.0.12"}, {Name: "WH2", Since: at(4), Address: "10.0.0.1"},
		}
		var got []string
		for next, more := "", true; more; more = next != "" {
			after, err := parseNamePlace(next)
			if err != nil {
				t.Fatal(err)
			}
			page := pageOfNames(query{words: c.words, limit: 1}, names, after)
			got = append(got, page.Names[0].Name)
			next = page.Next
			if len(got)%2 == 0 {
				names = slices.DeleteFunc(names, func(n api.Name) bool { return n == page.Names[0] })
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%q: got %q, want %q", c.words, got, c.want)
		}
	}
}
