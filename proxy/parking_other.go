//go:build !linux

package proxy

import "time"

// Only Linux parks quiet legs. Elsewhere each keeps its goroutine.
const restTime time.Duration = 0

type parkingLot struct{}

func newParkingLot() (*parkingLot, error) { return &parkingLot{}, nil }

func (*parkingLot) add(*leg) bool { return false }
func (*parkingLot) remove(*leg)   {}
func (*parkingLot) close()        {}

func (*leg) sip() (more bool, err error) { return true, nil }
