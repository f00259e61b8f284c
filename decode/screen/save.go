package screen

import (
	"crypto/sha256"
	"slices"
)

// maxSaves bounds how deeply saved screens nest before the oldest is forgotten.
const maxSaves = 16

// A save pairs a display with what the client made of it. That image is in the
// client's own format, typed text included, and the host returns it unchanged.
type save struct {
	display *display
	size    int
	sum     [sha256.Size]byte
	token   []byte // stands for the image in masked records
}

type saves struct {
	list  []save
	count int
}

// add records an image, and returns its token: a Restore Screen that holds only
// an address, which tells one save from another.
func (s *saves) add(d *display, image []byte) []byte {
	row, column := s.count/narrowColumns%narrowRows+1, s.count%narrowColumns+1
	token := []byte{escape, restoreScreen, escape, writeToDisplay, 0, 0, orderSBA, byte(row), byte(column)}
	s.count++
	s.list = slices.Delete(s.list, 0, max(0, len(s.list)+1-maxSaves))
	s.list = append(s.list, save{d.clone(), len(image), sha256.Sum256(image), token})
	return slices.Clone(token)
}

// find returns the latest save whose image p starts with.
func (s *saves) find(p []byte) (save, bool) {
	for _, saved := range slices.Backward(s.list) {
		if saved.size <= len(p) && sha256.Sum256(p[:saved.size]) == saved.sum {
			return saved, true
		}
	}
	return save{}, false
}

// restore brings back the display whose image p starts with, and returns the
// commands that follow. Where an unknown image ends cannot be told.
func (t *Tracker) restore(masked, p []byte) (_, rest []byte) {
	saved, ok := t.saves.find(p)
	if !ok && len(p) > 2 && p[0] == escape && p[1] == restoreScreen {
		p = p[2:] // the command may be the host's, and no part of the image
		saved, ok = t.saves.find(p)
	}
	t.forget()
	if !ok {
		return append(masked, escape, restoreScreen), nil
	}
	t.display, t.painted = saved.display.clone(), true
	return append(masked, saved.token...), p[saved.size:]
}
