package pcap

import "github.com/tn5250proxy/tn5250proxy/decode"

// A OneWay says that the capture has no packet from one side of a session, although the other side acknowledges some.
// From then on, a request that seems unanswered may well have been answered.
type OneWay struct {
	Missing decode.Side
	Over    bool // that side's packets have begun to appear after all
}

// EventName implements [decode.Event].
func (*OneWay) EventName() string { return "capture.one_way" }

// Describe implements [decode.Describer].
func (o *OneWay) Describe(_ *decode.Session, f decode.Fields) decode.Severity {
	f.String("missing", o.Missing.String())
	f.Optional().Bool("over", o.Over)
	return decode.WarnIf(!o.Over)
}

// unseenEnd returns the end that is known to have sent packets of which the capture has none.
func (c *connection) unseenEnd() int {
	for end := range c.halves {
		h := &c.halves[end]
		answeredSYN := c.handshake && end != c.client
		if !h.seen && h.acked.known && (answeredSYN || h.acked.latest != h.acked.first) {
			return end
		}
	}
	return unknownEnd
}

// noticeOneWay checks whether the capture lacks one direction, and reports it if so. It is called when there is no more
// reason to wait for that direction.
func (c *connection) noticeOneWay() {
	if c.missing != unknownEnd {
		return
	}
	c.missing = c.unseenEnd()
	if c.missing != unknownEnd && c.session != nil {
		c.session.emit(c.clock, &OneWay{Missing: c.side(c.missing)})
	}
}

// endOneWay is called at the first packet from the missing end. What that end sent before this packet will be reported
// as a gap.
func (c *connection) endOneWay() {
	h := &c.halves[c.missing]
	h.begin(h.acked.first)
	if c.session != nil {
		c.session.emit(c.clock, &OneWay{Missing: c.side(c.missing), Over: true})
	}
	c.missing = unknownEnd
}
