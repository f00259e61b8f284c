package template

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
)

// A counter is a range of numbers or of letters.
type counter struct {
	first, last int
	width       int // numbers are padded with zeros to this many digits
	letters     bool
}

func parseCounter(from, to string) (*counter, error) {
	c := &counter{width: 1}
	first, firstErr := strconv.ParseUint(from, 10, 30)
	last, lastErr := strconv.ParseUint(to, 10, 30)
	switch {
	case isLetter(from) && isLetter(to):
		c.first, c.last, c.letters = int(from[0]), int(to[0]), true
	case firstErr == nil && lastErr == nil:
		c.first, c.last = int(first), int(last)
		for _, end := range []string{from, to} {
			if end[0] == '0' {
				c.width = max(c.width, len(end))
			}
		}
	default:
		return nil, errors.New("a range is two numbers or two letters, as in {001..250} or {A..Z}")
	}
	if c.first > c.last {
		return nil, fmt.Errorf("the range runs backwards; write {%s..%s}", to, from)
	}
	return c, nil
}

func isLetter(s string) bool { return len(s) == 1 && 'A' <= s[0] && s[0] <= 'Z' }

func (c *counter) size() int { return c.last - c.first + 1 }

// append adds the counter's i'th value to b.
func (c *counter) append(b []byte, i int) []byte {
	if c.letters {
		return append(b, byte(c.first+i)) //nolint:gosec // it is a letter from A to Z
	}
	var buf [decode.MaxName]byte
	digits := strconv.AppendInt(buf[:0], int64(c.first+i), 10)
	for range c.width - len(digits) {
		b = append(b, '0')
	}
	return append(b, digits...)
}

// index is the inverse of append. It takes letters in either case.
func (c *counter) index(s string) (int, bool) {
	value := 0
	switch {
	case c.letters && len(s) == 1:
		value = int(ascii.UpperByte(s[0]))
	case c.letters, len(s) < c.width, len(s) > c.width && s[0] == '0':
		return 0, false
	default:
		for _, digit := range []byte(s) {
			if digit < '0' || digit > '9' || value > c.last/10 {
				return 0, false
			}
			value = value*10 + int(digit-'0')
		}
	}
	return value - c.first, c.first <= value && value <= c.last
}
