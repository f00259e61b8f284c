package leasetest

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// foreseesEachName runs a random sequence of arrivals and departures, with a fixed seed. Before each arrival
// it asks the store which name every client would get. The answer must come true, and asking must change
// nothing.
func foreseesEachName(t *testing.T, s *Site) {
	const steps, clients = 150, 6
	random := rand.New(rand.NewPCG(25, 3)) //nolint:gosec // the sequence must be repeatable
	var visits []*Visit
	for step := range steps {
		before := s.Listing()
		foreseen := make([]string, clients)
		for client := range foreseen {
			foreseen[client] = s.Prospect(client).Name
		}
		s.Lists(before...)

		client := random.IntN(clients)
		v := s.Arrive(client)
		if v.Name != foreseen[client] {
			t.Fatalf("step %d: client %d got %q, but %q was foreseen; the store had %q", step, client, v.Name, foreseen[client], before)
		}
		switch random.IntN(8) {
		case 0:
			v.Rest()
		case 1:
			v.Busy()
		case 2:
			v.Again()
		}
		visits = append(visits, v)
		for len(visits) > random.IntN(clients+2) {
			i := random.IntN(len(visits))
			Leave(visits[i])
			visits = slices.Delete(visits, i, i+1)
		}
	}
}
