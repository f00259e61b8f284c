package admin

import (
	"cmp"
	"slices"
	"time"
)

// traits say which client an item in a [fairList] belongs to, and what the item is about. Their JSON is part
// of the hand-over's format.
type traits struct {
	Address string // without its port
	Names   string // of the device and the users
	Cause   string
}

// The ways in which items can be alike.
const (
	sameInAll = iota
	sameAddress
	sameAddressAndNames
	sameAddressAndCause
	likenesses
)

// groupKeys returns, for each likeness, the traits that it compares.
func (t traits) groupKeys() [likenesses]traits {
	return [...]traits{
		sameInAll:           t,
		sameAddress:         {Address: t.Address},
		sameAddressAndNames: {Address: t.Address, Names: t.Names},
		sameAddressAndCause: {Address: t.Address, Cause: t.Cause},
	}
}

// A fairList keeps a bounded number of items, in such a way that one noisy client cannot push out the rest.
// When it is full, it makes room in the first of these ways that it can:
//
//  1. It folds a repeat into the next item with the same traits.
//  2. It drops an item of the address that has the most, if that has over a tenth of the list.
//     Clients may share an address, so it picks an item with that address's commonest names or cause.
//  3. It drops the oldest item.
type fairList[T any] struct {
	limit int
	fold  func(later *T, earlier T)

	items []*listItem[T]              // the oldest first
	sizes [likenesses]map[traits]*int // of the groups of items that are alike
}

type listItem[T any] struct {
	value  T
	at     time.Time
	traits traits
	alike  [likenesses]*int // the size of each of its groups
}

// add inserts v in time order. If the list was full, add returns the value that was removed to make room.
func (s *fairList[T]) add(at time.Time, t traits, v T) (out T, full bool) {
	item := &listItem[T]{value: v, at: at, traits: t}
	for likeness, key := range t.groupKeys() {
		item.alike[likeness] = s.size(likeness, key)
		*item.alike[likeness]++
	}
	place := len(s.items)
	for place > 0 && s.items[place-1].at.After(at) { // v comes from the process before an upgrade
		place--
	}
	s.items = slices.Insert(s.items, place, item)
	if len(s.items) <= s.limit {
		return out, false
	}
	return s.makeRoom(), true
}

func (s *fairList[T]) size(likeness int, key traits) *int {
	if s.sizes[likeness] == nil {
		s.sizes[likeness] = map[traits]*int{}
	}
	if s.sizes[likeness][key] == nil {
		s.sizes[likeness][key] = new(int)
	}
	return s.sizes[likeness][key]
}

func (s *fairList[T]) makeRoom() T {
	if i := slices.IndexFunc(s.items, func(item *listItem[T]) bool { return *item.alike[sameInAll] > 1 }); i >= 0 {
		group, later := s.items[i].alike[sameInAll], s.items[i+1:]
		next := slices.IndexFunc(later, func(item *listItem[T]) bool { return item.alike[sameInAll] == group })
		s.fold(&later[next].value, s.items[i].value)
		return s.remove(i)
	}
	noisiest := 0
	for i, item := range s.items {
		if *item.alike[sameAddress] > s.limit/10 && item.isNoisierThan(s.items[noisiest]) {
			noisiest = i
		}
	}
	return s.remove(noisiest)
}

func (a *listItem[T]) isNoisierThan(b *listItem[T]) bool {
	atAddress := func(item *listItem[T]) int {
		return max(*item.alike[sameAddressAndNames], *item.alike[sameAddressAndCause])
	}
	return cmp.Or(*a.alike[sameAddress]-*b.alike[sameAddress], atAddress(a)-atAddress(b)) > 0
}

func (s *fairList[T]) remove(i int) T {
	item := s.items[i]
	s.items = slices.Delete(s.items, i, i+1)
	for likeness, key := range item.traits.groupKeys() {
		*item.alike[likeness]--
		if *item.alike[likeness] == 0 {
			delete(s.sizes[likeness], key)
		}
	}
	return item.value
}

// withdraw removes the values for which unwanted returns true.
func (s *fairList[T]) withdraw(unwanted func(T) bool) {
	for i := len(s.items) - 1; i >= 0; i-- {
		if unwanted(s.items[i].value) {
			s.remove(i)
		}
	}
}

// values returns a copy of the values, the oldest first.
func (s *fairList[T]) values() []T {
	all := make([]T, len(s.items))
	for i, item := range s.items {
		all[i] = item.value
	}
	return all
}
