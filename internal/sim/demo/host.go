package demo

import (
	"context"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

const hostInvitation = `A simulated IBM i is listening on %s, without TLS. Its password level is %d.
Put your own proxy in front of it, and sign on as %s with the password %s.
Press Ctrl+C to stop.
`

// ServeHost runs the simulated host with no proxy in front of it, until ctx is done. It stands in for an IBM i, for
// someone who is following a guide. It writes to w how to use the host.
func ServeHost(ctx context.Context, listen string, w io.Writer) error {
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", listen)
	if err != nil {
		return err
	}
	defer l.Close()
	defer context.AfterFunc(ctx, func() { l.Close() })()
	fmt.Fprintf(w, hostInvitation, l.Addr(), passwordLevel, user, password)
	return simhost.New(simhost.Config{
		PasswordLevel: passwordLevel,
		Users:         map[string]string{user: password},
		Jobs:          [][]byte{germanPickList()},
		WriterDelay:   time.Second,
		Forget:        true,
	}).Serve(l)
}

// germanPickList returns the job that the guide to printing shows. It is in CCSID 273, but does not say so.
func germanPickList() []byte {
	// TextJob writes CCSID 37, in which } and ¦ have the bytes that ü and ö have in CCSID 273.
	return simhost.TextJob("PICK LIST 4711", "Deliver to: M}ller GmbH, K¦ln", "",
		"LINE  ITEM      BIN    QUANTITY", "   1  A-10137   01-02         8", "   2  A-10274   01-03        15")
}
