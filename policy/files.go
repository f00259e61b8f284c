package policy

import (
	"maps"
	"slices"
)

// Files returns the sorted paths of the files that p was read from: the policy file, and the
// device maps, certificates and secrets that it names.
func (p *Policy) Files() []string { return slices.Sorted(maps.Keys(p.sources.files)) }
