package rewrite

import (
	"bytes"
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

const (
	// maxHeld bounds the memory of the queued replies. It has room for two of the longest.
	maxHeld = 2 * (decode.MaxSubnegotiation + replyCost)
	// replyCost is charged for each held reply on top of its bytes.
	replyCost = 128
)

type replyKind uint8

const (
	otherReply    replyKind = iota // about an option that has no bearing on the device
	commandReply                   // a command with no option, such as the EOR that ends a record
	dataReply                      // anything that is not a command
	modeReply                      // about EOR or BINARY
	terminalWill                   // WILL TERMINAL-TYPE
	terminalReply                  // the type, or WONT TERMINAL-TYPE
	environWill                    // WILL NEW-ENVIRON
	environWont                    // WONT NEW-ENVIRON
	varsReply                      // an IS or INFO
	oldVarsReply                   // one of the old ENVIRON option
	consumed                       // it answers the proxy, and is not for the host
)

// A reply is a token from the client on its way to the host.
type reply struct {
	decode.Token
	kind      replyKind
	withdraws bool   // it is a WONT that takes back the client's WILL
	number    uint64 // its place in the client's stream
	terminal  string
	vars      decode.Vars
}

func (r *reply) clone() reply {
	c := *r
	c.Raw = bytes.Clone(r.Raw)
	if r.Type != decode.TokenSubnegotiation {
		c.Data = nil
	}
	return c
}

// A queue holds the replies that may not go to the host yet, in the client's order.
type queue struct {
	replies []reply
	size    int
	last    uint64 // the number of the client's latest reply
}

func (q *queue) status() status {
	if q.empty() {
		return settled
	}
	return waiting
}

func (q *queue) empty() bool { return len(q.replies) == 0 }

func (q *queue) overflows() bool { return q.size > maxHeld }

func (q *queue) has(kinds ...replyKind) bool {
	return slices.ContainsFunc(q.replies, func(r reply) bool { return slices.Contains(kinds, r.kind) })
}

// push adds a copy of the client's latest reply.
func (q *queue) push(r *reply) {
	last := len(q.replies) - 1
	if r.kind == dataReply && last >= 0 && q.replies[last].kind == dataReply {
		q.replies[last].Raw = append(q.replies[last].Raw, r.Raw...)
		q.size += len(r.Raw)
		return
	}
	q.insert(r.clone())
}

// insert adds a reply at its position in the client's order.
func (q *queue) insert(r reply) {
	i := len(q.replies)
	for i > 0 && q.replies[i-1].number > r.number {
		i--
	}
	q.replies = slices.Insert(q.replies, i, r)
	q.size += len(r.Raw) + replyCost
}

// remove takes out the reply at an index.
func (q *queue) remove(i int) reply {
	r := q.replies[i]
	q.size -= len(r.Raw) + replyCost
	switch {
	case len(q.replies) == 1:
		q.replies = nil
	case i == 0:
		q.replies = q.replies[1:]
	default:
		q.replies = slices.Delete(q.replies, i, i+1)
	}
	return r
}
