package signon

import "testing"

func TestProof(t *testing.T) {
	for _, c := range []struct {
		proof *Proof
		try   string
		want  bool
	}{
		{NewProof("Sesame:123456", false), "Sesame", true}, // the one-time code is spent
		{NewProof("SESAME", false), "sesame", false},
		{nil, "", false},
	} {
		if got := c.proof.Matches(c.try); got != c.want {
			t.Errorf("%q matches: %t", c.try, got)
		}
	}
}

func TestProofThatIsUnwantedLeavesTheLine(t *testing.T) {
	p, unwanted := NewProof("Sesame", false), make(chan struct{})
	making <- struct{}{} // another's turn
	close(unwanted)
	if p.Prepare(unwanted); p.digest.Sum != nil {
		t.Error("it was made out of turn")
	}
	<-making
	if p.Prepare(nil); p.digest.Sum == nil {
		t.Error("it was not made in its turn")
	}
}
