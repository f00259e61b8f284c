package screen

import "slices"

// A Word is a run of characters that the host has put on the screen.
type Word struct {
	Position
	// Text is in UTF-8, but double-byte text is decoded one byte at a time. It is valid until the next word.
	Text []byte
}

// Words yields the words on the screen, row by row. It leaves out non-display text and the fields that can be typed in.
// It allocates only when a word is longer than any before it.
func (t *Tracker) Words(yield func(Word) bool) {
	d := &t.display
	hidden := false
	for i := 0; i < len(d.text); i++ {
		if isAttribute(d.text[i]) {
			hidden = Attribute(d.text[i]).Hidden()
		}
		if d.text[i] <= blank || hidden || d.inInputField(i) {
			continue
		}
		start, rowEnd := i, (i/d.columns+1)*d.columns
		t.word = appendSingle(t.word[:0], t.page, d.text[i])
		for i+1 < rowEnd && d.text[i+1] > blank {
			i++
			t.word = appendSingle(t.word, t.page, d.text[i])
		}
		if !yield(Word{d.position(start), t.word}) {
			return
		}
	}
}

func (d *display) inInputField(cell int) bool {
	return slices.ContainsFunc(d.fields, func(f field) bool { return f.start() <= cell && cell < f.end() && !f.protected() })
}
