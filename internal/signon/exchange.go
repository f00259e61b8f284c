package signon

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// askTime bounds the exchange with one address.
const askTime = 4 * time.Second

// The sign-on server's "exchange attributes" messages: a header, in the reply a
// return code, and then items of length (4), code (2) and data.
const (
	headerSize = 20
	itemHeader = 6
	maxReply   = 4096

	serverID  = 0xE009
	requestID = 0x7003
	replyID   = 0xF003
	endJobID  = 0x7006

	itemVersion       = 0x1101
	itemStreamLevel   = 0x1102
	itemSeed          = 0x1103
	itemPasswordLevel = 0x1119
)

var errNotSignOnServer = errors.New("what answers is not a sign-on server")

// AskLevel asks h's sign-on server for the password level (QPWDLVL), trying each address in turn. That
// needs no credentials, and is not an attempt to sign on.
func AskLevel(ctx context.Context, h *policy.Host) (policy.Level, error) {
	return Dialer(new(net.Dialer).DialContext).askLevel(ctx, h)
}

// A Dialer opens a connection, as [net.Dialer.DialContext] does.
type Dialer func(ctx context.Context, network, address string) (net.Conn, error)

func (dial Dialer) askLevel(ctx context.Context, h *policy.Host) (policy.Level, error) {
	var failures []string
	for _, address := range h.SignOnAddresses() {
		level, err := dial.askAt(ctx, address, h.TLS)
		if err == nil {
			return level, nil
		}
		if op, ok := errors.AsType[*net.OpError](err); ok && op.Net != "" && op.Error() == err.Error() {
			err = op.Err // without the addresses
		}
		failures = append(failures, fmt.Sprintf("%s: %v", address, err))
	}
	return policy.LevelUnknown, errors.New("ask the sign-on server at " + strings.Join(failures, "; at "))
}

func (dial Dialer) askAt(ctx context.Context, address string, config *tls.Config) (policy.Level, error) {
	ctx, cancel := context.WithTimeout(ctx, askTime)
	defer cancel()
	conn, _, err := sitetls.Dial(ctx, dial, config, address)
	if err != nil {
		return policy.LevelUnknown, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()
	if _, err := conn.Write(request()); err != nil {
		return policy.LevelUnknown, err
	}
	level, err := readLevel(conn)
	if err == nil {
		// IBM's own clients end the server's job before they close. There is no reply.
		_, _ = conn.Write(message(endJobID))
	}
	return level, err
}

// message returns a message that has only a header.
func message(id uint16) []byte {
	p := make([]byte, headerSize)
	p[3] = headerSize
	binary.BigEndian.PutUint16(p[6:], serverID)
	binary.BigEndian.PutUint16(p[18:], id)
	return p
}

func request() []byte {
	p := message(requestID)
	item := func(code uint16, data ...byte) {
		p = append(p, 0, 0, 0, byte(itemHeader+len(data)))
		p = append(binary.BigEndian.AppendUint16(p, code), data...)
	}
	var seed [8]byte
	_, _ = rand.Read(seed[:]) // never fails
	item(itemVersion, 0, 0, 0, 1)
	item(itemStreamLevel, 0, 10) // from 8 on, a host may name password level 4
	item(itemSeed, seed[:]...)
	p[3] = byte(len(p))
	return p
}

// readLevel reads one reply.
func readLevel(r io.Reader) (policy.Level, error) {
	p := make([]byte, maxReply)
	if _, err := io.ReadFull(r, p[:4]); err != nil {
		return policy.LevelUnknown, fmt.Errorf("no reply: %w", err)
	}
	size := binary.BigEndian.Uint32(p)
	if size < headerSize+4 || size > maxReply {
		return policy.LevelUnknown, errNotSignOnServer
	}
	if _, err := io.ReadFull(r, p[4:size]); err != nil {
		return policy.LevelUnknown, fmt.Errorf("the reply is cut short: %w", err)
	}
	if binary.BigEndian.Uint16(p[18:]) != replyID {
		return policy.LevelUnknown, errNotSignOnServer
	}
	if code := binary.BigEndian.Uint32(p[headerSize:]); code != 0 {
		return policy.LevelUnknown, fmt.Errorf("it answered with return code %08X", code)
	}
	return levelIn(p[headerSize+4 : size])
}

func levelIn(items []byte) (policy.Level, error) {
	var level policy.Level // a host at level 0 may leave the item out
	for len(items) > 0 {
		if len(items) < itemHeader {
			return policy.LevelUnknown, errors.New("the reply ends inside an item")
		}
		size := int64(binary.BigEndian.Uint32(items))
		if size < itemHeader || size > int64(len(items)) {
			return policy.LevelUnknown, fmt.Errorf("the reply has an item of %d bytes where %d are left", size, len(items))
		}
		if code := binary.BigEndian.Uint16(items[4:]); code == itemPasswordLevel {
			data := items[itemHeader:size]
			if len(data) != 1 || data[0] > 4 {
				return policy.LevelUnknown, fmt.Errorf("the password level %.8X is not one of 0 to 4", data)
			}
			level = policy.Level(data[0])
		}
		items = items[size:]
	}
	return level, nil
}
