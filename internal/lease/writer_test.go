package lease_test

import (
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/lease"
	"github.com/tn5250proxy/tn5250proxy/internal/lease/leasetest"
)

// A testDisk is a medium that can be slow or full, and keeps the writer's events.
type testDisk struct {
	mu      sync.Mutex
	delay   time.Duration
	err     error
	commits int
	owners  map[string]string
	healthy []bool
}

func (d *testDisk) do(f func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	f()
}

func (d *testDisk) Commit(changes map[lease.Key]lease.Record) (err error) {
	var delay time.Duration
	d.do(func() { delay, err = d.delay, d.err })
	time.Sleep(delay)
	if err != nil {
		return err
	}
	d.do(func() {
		d.commits++
		for key, c := range changes {
			d.owners[key.Name] = c.Owner
		}
	})
	return nil
}

func (*testDisk) Close() error { return nil }

func (d *testDisk) Observe(_ time.Time, _ *decode.Session, e decode.Event) {
	d.do(func() { d.healthy = append(d.healthy, e.(lease.Health).Healthy()) })
}

func (d *testDisk) open(testing.TB, lease.Hooks) lease.Store {
	d.owners = map[string]string{}
	return lease.Restore(nil, d, "disk", lease.Hooks{Observer: d})
}

func TestCrowdSharesCommits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := &testDisk{delay: 20 * time.Millisecond}
		leasetest.NewSite(t, disk.open, `device: "A{1..5000}", sticky: true`).Crowd(5000, func(i int) int { return i })
		disk.do(func() {
			if len(disk.owners) != 5000 || disk.commits > 2 {
				t.Errorf("%d names were written in %d commits", len(disk.owners), disk.commits)
			}
		})
	})
}

func TestBadDiskHoldsNobodyUp(t *testing.T) {
	for name, disk := range map[string]*testDisk{"slow": {delay: time.Minute}, "full": {err: errors.New("no space left")}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s, start := leasetest.NewSite(t, disk.open, `device: "A{1..3}", sticky: true`), time.Now()
				s.Gets(1, "A1")
				s.Gets(2, "A2")
				s.Gets(3, "A3").Rest()
				if waited := time.Since(start); waited > lease.DiskWait {
					t.Errorf("three sessions waited %v", waited)
				}
				disk.do(func() { disk.delay, disk.err = 0, nil })
				time.Sleep(time.Hour)
				disk.do(func() {
					if len(disk.owners) != 2 || disk.owners["A2"] != "address 10.0.0.2" || !slices.Equal(disk.healthy, []bool{false, true}) {
						t.Errorf("the disk has %v, and the log said %v", disk.owners, disk.healthy)
					}
				})
			})
		})
	}
}

func TestUnwrittenChangeIsNotReportedAsDone(t *testing.T) {
	for name, fault := range map[string]func(*testDisk){
		"slow": func(d *testDisk) { d.delay = time.Minute },
		"full": func(d *testDisk) { d.err = errors.New("no space left") },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				disk := new(testDisk)
				s := leasetest.NewSite(t, disk.open, `device: "A{1..3}", sticky: true`)
				leasetest.Leave(s.Gets(1, "A1"), s.Gets(2, "A2"))
				release := func(name string) error { return s.Release(t.Context(), leasetest.Prod.Name, name, lease.Condition{}) }
				synctest.Wait()
				disk.do(func() { fault(disk) })
				for _, err := range []error{release("A1"), s.SetNote(t.Context(), "key", "text")} {
					if !errors.Is(err, lease.ErrUnwritten) {
						t.Errorf("got %v", err)
					}
				}
				disk.do(func() { disk.delay, disk.err = 0, nil })
				time.Sleep(time.Hour)
				err := release("A2")
				disk.do(func() {
					if err != nil || disk.owners["A1"]+disk.owners["A2"] != "" || disk.owners["key"] != "text" {
						t.Errorf("got %v, and the disk has %v", err, disk.owners)
					}
				})
			})
		})
	}
}
