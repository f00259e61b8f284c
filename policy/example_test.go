package policy_test

import (
	"fmt"
	"log"
	"net/netip"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

func Example() {
	p, err := policy.Parse("policy.yaml", []byte(`
hosts:
  prod: {address: ibmi.example.com}
listeners:
  - listen: 127.0.0.1:2323
rules:
  - name: scanners
    match: {client: 10.20.0.0/16, kind: display}
    device: WH{001..250}
`))
	if err != nil {
		log.Fatal(err)
	}

	facts := policy.Facts{Client: netip.MustParseAddr("10.20.0.9"), Terminal: "IBM-3179-2"}
	rule, _ := p.Match(facts)
	pool, err := rule.Pool(facts)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(rule.Name, pool.Len(), pool.Name(0))
	// Output: scanners 250 WH001
}
