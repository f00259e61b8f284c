package lease

const DiskWait, MaxPassed = diskWait, maxPassed

// Size returns the most entries that any of a host's maps has.
func (t *Table) Size(host string) int {
	h := t.host(host)
	return max(len(h.taken), len(h.owners), len(h.cursors))
}

// Passed points at the count of names that a host's cursors hold.
func (t *Table) Passed(host string) *int { return &t.host(host).passed }
