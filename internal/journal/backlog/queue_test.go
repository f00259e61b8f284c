package backlog

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A stalled queue delivers nothing until open is closed.
type stalled struct {
	*Queue[int]
	open chan struct{}
	got  []int
}

func newStalled(limit int) *stalled {
	s := &stalled{open: make(chan struct{})}
	s.Queue = NewQueue(limit, func(batch []int) {
		<-s.open
		s.got = append(s.got, batch...)
	})
	return s
}

func TestOfferRefusesWhatDoesNotFit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := newStalled(3)
		var taken []int
		for i := range 10 {
			if q.Offer(i, 1) {
				taken = append(taken, i)
			}
		}
		close(q.open)
		synctest.Wait()
		if want := []int{0, 1, 2, 3}; !slices.Equal(taken, want) || !slices.Equal(q.got, want) {
			t.Errorf("took %v and delivered %v, want %v", taken, q.got, want)
		}
	})
}

func TestPutWaitsForRoomAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := newStalled(3)
		var put []int
		var producer sync.WaitGroup
		producer.Go(func() {
			for i := range 100 {
				put = append(put, i)
				q.Put(i, 1)
			}
		})
		synctest.Wait()
		if len(put) != 6 {
			t.Errorf("the queue took %d items, want two batches of 3", len(put))
		}
		close(q.open)
		producer.Wait()
		q.Flush(t.Context())
		if !slices.Equal(q.got, put) {
			t.Errorf("delivered %v", q.got)
		}
	})
}

func TestFlushWaitsForBothBatches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var delivered atomic.Int64
		q := NewQueue(2, func(batch []int) {
			time.Sleep(time.Minute)
			delivered.Add(int64(len(batch)))
		})
		for i := range 3 {
			q.Put(i, 1)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		q.Flush(ctx)
		if n := delivered.Load(); n > 0 {
			t.Errorf("Flush outlasted its context, and delivered %d items", n)
		}
		q.Flush(t.Context())
		if n := delivered.Load(); n != 3 {
			t.Errorf("delivered %d items, want 3", n)
		}
	})
}

func TestKeptObservationIsNotOverwritten(t *testing.T) {
	s, r := &decode.Session{Device: "PRT1"}, &decode.PrinterRecord{Data: []byte("page")}
	kept := Keep(time.Time{}, s, r)
	s.Device, r.Data[0] = "PRT2", 'c'
	if data := kept.Event.(*decode.PrinterRecord).Data; kept.Session.Device != "PRT1" || string(data) != "page" {
		t.Errorf("got the device %q and the data %q", kept.Session.Device, data)
	}
}
