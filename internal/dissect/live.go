package dissect

import (
	"context"
	"errors"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/text/plural"
	"github.com/tn5250proxy/tn5250proxy/pcap"
)

// Follow dissects what a sniffer takes in until ctx ends.
func (p *Pipeline) Follow(ctx context.Context, sniffer *pcap.Sniffer) error {
	err := p.take(ctx, sniffer)
	if dropped := sniffer.Dropped(); dropped > 0 {
		p.warn("the kernel dropped %s that came too fast; narrow the traffic with --port", plural.Of(dropped, "packet"))
	}
	return errors.Join(err, p.finish())
}

// take dissects packets until ctx ends, and then the packets that had arrived by then.
func (p *Pipeline) take(ctx context.Context, sniffer *pcap.Sniffer) error {
	var stopped time.Time
	for p.flush() == nil { // finish reports the failure
		if stopped.IsZero() && ctx.Err() != nil {
			stopped = time.Now()
		}
		packet, err := sniffer.Next()
		switch quiet := errors.Is(err, pcap.ErrQuiet); {
		case err != nil && !quiet:
			return err
		case !stopped.IsZero() && (quiet || packet.Time.After(stopped)):
			return nil
		case quiet:
			p.dissector.Advance(time.Now())
		default:
			p.dissector.Add(packet)
		}
	}
	return nil
}
