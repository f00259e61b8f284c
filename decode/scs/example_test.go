package scs_test

import (
	"fmt"
	"log"

	"github.com/tn5250proxy/tn5250proxy/decode/scs"
)

func ExampleInterpreter() {
	in := scs.NewInterpreter(scs.Options{Page: func(p *scs.Page) error {
		fmt.Printf("page %d, %d inches deep\n%s", p.Number, p.Depth/scs.Inch, p.AppendText(nil))
		return nil
	}})
	// "DUE", to column 9, "42", form feed. The records part inside a control.
	for _, record := range []string{"\xC4\xE4\xC5\x34", "\xC0\x09\xF4\xF2\x0C"} {
		if _, err := in.Write([]byte(record)); err != nil {
			log.Fatal(err)
		}
	}
	if err := in.Close(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// page 1, 11 inches deep
	// DUE     42
}
