package probe

import (
	"bytes"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// A display answers a host as the simplest 5250 terminal would, up to the first screen. The zero value is
// ready to use.
type display struct {
	agreed [2][256]bool // by option: [0] for the host's DO, and [1] for its WILL
	record []byte       // unfinished
}

// answer appends what a terminal says to one token from the host.
func (d *display) answer(dst []byte, t decode.Token) []byte {
	_, isSend := t.Subnegotiation(t.Option, decode.SEND)
	switch {
	case t.Type == decode.TokenNegotiation:
		return d.negotiate(dst, t.Command, t.Option)
	case isSend && t.Option == decode.OptionTerminalType:
		return decode.AppendSubnegotiation(dst, t.Option, decode.IS, []byte("IBM-3179-2"))
	case isSend && t.Option == decode.OptionNewEnviron:
		return decode.AppendSubnegotiation(dst, t.Option, decode.IS, decode.Vars{
			{Name: "KBDTYPE", Value: []byte("USB")}, {Name: "CODEPAGE", Value: []byte("37")}, {Name: "CHARSET", Value: []byte("697")},
			{Name: decode.VarConfirm, Value: []byte("YES")},
		}.Append(nil))
	case t.Type == decode.TokenData && d.agreed[1][decode.OptionEOR]:
		d.record = append(d.record, t.Data...)
	case t.Type == decode.TokenCommand && t.Command == decode.EOR:
		record, _ := decode.ParseRecord(d.record) // a bad one holds no Query
		d.record = nil
		if bytes.Contains(record.Data, []byte(query)) {
			reply := decode.Record{Data: make([]byte, queryReplySize)}
			copy(reply.Data, queryReply)
			return reply.Append(dst)
		}
	}
	return dst
}

// A host waits for the reply to its Query. This one names no optional feature
// (RFC 1205 §5.3).
const (
	query          = "\x04\xF3\x00\x05\xD9\x70"
	queryReply     = "\x00\x00\x88\x00\x3A\xD9\x70\x80\x06\x00"
	queryReplySize = 61
)

func (d *display) negotiate(dst []byte, command decode.Command, o decode.Option) []byte {
	yes, no, agreed := decode.WILL, decode.WONT, &d.agreed[0][o]
	wanted := o == decode.OptionEOR || o == decode.OptionBinary
	switch command {
	case decode.DO:
		wanted = wanted || o == decode.OptionTerminalType || o == decode.OptionNewEnviron
	case decode.WILL:
		yes, no, agreed = decode.DO, decode.DONT, &d.agreed[1][o]
	default:
		return dst
	}
	switch {
	case !wanted:
		return decode.AppendNegotiation(dst, no, o)
	case !*agreed:
		*agreed = true
		return decode.AppendNegotiation(dst, yes, o)
	}
	return dst
}
