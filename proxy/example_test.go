package proxy_test

import (
	"context"
	"fmt"
	"log"

	"github.com/tn5250proxy/tn5250proxy/policy"
	"github.com/tn5250proxy/tn5250proxy/proxy"
)

// This proxy names each device after its user, and turns the security officer away.
func Example() {
	decide := func(_ context.Context, client policy.Facts) (policy.Decision, error) {
		switch client.User {
		case "":
			return policy.Decision{}, nil // the host chooses the name
		case "QSECOFR":
			return policy.Decision{Deny: "Sign on at the console."}, nil
		}
		name := fmt.Sprintf("%.9s", client.User)
		return policy.Decision{Device: name + "1", Spares: []string{name + "2"}, Set: map[string]string{"IBMCURLIB": "SALES"}}, nil
	}
	p, err := policy.Direct("127.0.0.1:0", "ibmi.example.com")
	if err != nil {
		log.Fatal(err)
	}
	server, err := proxy.Start(proxy.Config{Policy: p, Decide: decide})
	if err != nil {
		log.Fatal(err)
	}
	defer server.Close() // a real program would first wait for a signal
	fmt.Println("listeners:", len(server.Addrs()))
	// Output: listeners: 1
}
