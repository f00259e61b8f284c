package sentence

import "testing"

func TestOf(t *testing.T) {
	for text, want := range map[string]string{"": "", "no answer": "No answer.", "Done.": "Done.", "überlastet": "Überlastet."} {
		if got := Of(text); got != want {
			t.Errorf("%q gave %q, want %q", text, got, want)
		}
	}
}
