package screen

import (
	"crypto/sha256"
	"slices"
)

const (
	// maxSaves bounds how deeply saved screens nest before the oldest is forgotten.
	maxSaves = 16
	// An image that really holds a screen has at least leastImage bytes. Some emulators keep their own stack of saved
	// screens, and send the same few bytes for each.
	leastImage = 64
)

// A save pairs a display with the image that the client sent in reply to Save Screen. The image is in the client's own
// format and includes typed text. The host returns it unchanged to restore the screen.
type save struct {
	display  display
	size     int
	sum      [sha256.Size]byte
	serial   int
	number   int // how many saves there had been, this one included
	restored bool
}

// token returns the bytes that replace the image in masked records. They are a Restore Screen that holds only an
// address, which differs from one save to another.
func (s *save) token() [9]byte {
	row, column := s.serial/narrowColumns%narrowRows+1, s.serial%narrowColumns+1
	return [...]byte{escape, restoreScreen, escape, writeToDisplay, 0, 0, orderSBA, byte(row), byte(column)}
}

type saves struct {
	list             []*save // the latest last
	count            int     // how many serials have been given out
	added, inherited int     // the number of the latest save, and of the last save that an earlier terminal made
}

// add stores a save. It replaces a save that has the same image. If the list is full, it replaces an old save, and
// prefers one that has been restored, because a window may stay open while many others come and go above it.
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
	saved.size = len(image)
	saved.sum = sum
	saved.number = s.added
	saved.restored = false
	return saved
}

// take returns the latest save whose image p starts with, or nil. If an earlier save has the same image, the later one
// is removed, so that the next restore finds the earlier one.
func (s *saves) take(p []byte) *save {
	var sum [sha256.Size]byte
	summed := -1
	for i, saved := range slices.Backward(s.list) {
		if saved.size > len(p) {
			continue
		} else if saved.size != summed {
			sum = sha256.Sum256(p[:saved.size])
			summed = saved.size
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

// restore brings back the display whose image p starts with, and returns the commands that follow the image. If the
// image is unknown, so is its length, and restore returns nil.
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
		// a read may be in the image, or behind it
		t.restored = UnknownSave
		t.invited = true
		return nil
	}
	saved.restored = true
	t.inherited = t.inherited || saved.number <= t.saves.inherited
	d := &t.display
	token := saved.token()
	d.copyFrom(&saved.display)
	// The cursor's saved position becomes its home, because a repaint can put the cursor nowhere else on most
	// emulators.
	if d.cursor != d.homeCell() && !d.cursorLeaks {
		d.home = d.cursor
	}
	t.errorLine.shown = false
	t.request = 0
	t.lastRead = d.read
	t.painted = true
	t.restored = saved.number
	t.invited = t.invited || d.read != 0
	t.masked.add(token[:]...)
	return p[saved.size:]
}
