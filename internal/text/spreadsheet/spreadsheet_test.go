package spreadsheet

import "testing"

func TestProtect(t *testing.T) {
	for _, cell := range []string{"$0012", "=1+1", " +1", "@A1", "00123456", "12345678901234567890", "1E5", "MAR01", "OKT12", "1MAR", "JANUARY2", "true", "1-2", "(12)", "'A"} {
		if got := Protect(cell); got != "'"+cell || Unprotect(got) != cell {
			t.Errorf("%q becomes %q, and then %q", cell, got, Unprotect(got))
		}
	}
	for _, cell := range []string{"", "WH001", "$A012", "#1", "MARK1", "10.0.0.1", "2001:db8::7", "IBM-3179-2"} {
		if got := Protect(cell); got != cell || Unprotect(got) != cell {
			t.Errorf("%q becomes %q", cell, got)
		}
	}
}
