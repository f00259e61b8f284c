package screen

import (
	"crypto/sha256"
	"slices"
)

const (
	// maxSaves bounds how deeply saved screens nest before the oldest is forgotten.
	maxSaves = 16
	// leastImage is less than any that holds a screen. Some emulators keep a stack
	// of their own, and send the same few bytes for each.
	leastImage = 64
)

// A save pairs a display with what the client made of it. That image is in the
// client's own format, typed text included, and the host returns it unchanged.
type save struct {
	display  display
	size     int
	sum      [sha256.Size]byte
	serial   int
	number   int // of the saves so far, when it was made
	restored bool
}

// token stands for the image in masked records: a Restore Screen that holds only an
// address, which tells one save from another.
func (s *save) token() [9]byte {
	row, column := s.serial/narrowColumns%narrowRows+1, s.serial%narrowColumns+1
	return [...]byte{escape, restoreScreen, escape, writeToDisplay, 0, 0, orderSBA, byte(row), byte(column)}
}

type saves struct {
	list             []*save // the latest last
	count            int     // of serials
	added, inherited int     // the number of the latest, and of the last that an earlier terminal made
}

// add takes the place, and the memory, of a save with the same image or else of an old
// one. A window may stay open while many others come and go above it.
func (s *saves) add(d *display, image []byte) *save {
	sum := sha256.Sum256(image)
	i := slices.IndexFunc(s.list, func(old *save) bool { return old.sum == sum && len(image) >= leastImage })
	if i < 0 {
		i = 0
		if len(s.list) < maxSaves {
			s.list = slices.Insert(s.list, 0, new(save))
		} else {
			i = max(0, slices.IndexFunc(s.list[:maxSaves/2], func(old *save) bool { return old.restored }))
		}
		s.list[i].serial = s.count
		s.count++
	}
	saved := s.list[i]
	s.list = append(slices.Delete(s.list, i, i+1), saved)
	saved.display.copyFrom(d)
	s.added++
	saved.size, saved.sum, saved.number, saved.restored = len(image), sum, s.added, false
	return saved
}

// take returns the latest save whose image p starts with, or nil. One that hides an
// earlier save of the same image is then used up.
func (s *saves) take(p []byte) *save {
	var sum [sha256.Size]byte
	summed := -1
	for i, saved := range slices.Backward(s.list) {
		if saved.size > len(p) {
			continue
		} else if saved.size != summed {
			sum, summed = sha256.Sum256(p[:saved.size]), saved.size
		}
		if sum != saved.sum {
			continue
		}
		if slices.ContainsFunc(s.list[:i], func(earlier *save) bool { return earlier.sum == sum }) {
			s.list = slices.Delete(s.list, i, i+1)
		}
		return saved
	}
	return nil
}

// restore brings back the display whose image p starts with, and returns the
// commands that follow. Where an unknown image ends cannot be told.
func (t *Tracker) restore(p []byte) (rest []byte) {
	saved := t.saves.take(p)
	if saved == nil && len(p) > 2 && p[0] == escape && p[1] == restoreScreen {
		p = p[2:] // the command may be the host's, and no part of the image
		saved = t.saves.take(p)
	}
	t.changed = true
	if saved == nil {
		t.forget()
		t.masked.add(escape, restoreScreen)
		t.inherited = t.saves.inherited > 0
		t.restored, t.invited = UnknownSave, true // a read may be in the image, or behind it
		return nil
	}
	saved.restored, t.inherited = true, t.inherited || saved.number <= t.saves.inherited
	d, token := &t.display, saved.token()
	d.copyFrom(&saved.display)
	// Where the user left the cursor becomes its home, since most emulators can be
	// given no other place in a repaint.
	if d.cursor != d.homeCell() && !d.cursorTells {
		d.home = d.cursor
	}
	t.errorLine.shown, t.request, t.lastRead, t.painted = false, 0, d.read, true
	t.restored, t.invited = saved.number, t.invited || d.read != 0
	t.masked.add(token[:]...)
	return p[saved.size:]
}
