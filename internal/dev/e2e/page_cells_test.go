package e2e

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
)

// A textAt is text that a test's host puts on the screen.
type textAt struct {
	row, column int
	text        string
}

// mixedScreen returns the orders that write texts in CCSID 1399, and the cell of each character
// as testdata/cells.js gives it. Each shift takes a cell, and so does each byte.
func mixedScreen(rows int, texts []textAt) (orders string, cells []string) {
	const shiftOut, shiftIn = 0x0E, 0x0F
	page, _ := ebcdic.Lookup(1399)
	doubleByte := map[string][]byte{}
	for code := 0x4141; code < 0xFEFF; code++ {
		pair := []byte{byte(code >> 8), byte(code)}
		doubleByte[page.Decode(append([]byte{shiftOut}, pair...))] = pair
	}
	cells = make([]string, rows)
	for _, at := range texts {
		var data []byte
		shifted := false
		for _, character := range regexp.MustCompile(`.\p{M}?`).FindAllString(at.text, -1) {
			code, isSingle := page.Encode(character)
			switch {
			case isSingle && shifted:
				data = append(data, shiftIn)
			case !isSingle && !shifted:
				data = append(data, shiftOut)
			}
			shifted = !isSingle
			if shifted {
				code = doubleByte[character]
			}
			if character != " " {
				cells[at.row-1] = strings.TrimSpace(fmt.Sprintf("%s %s@%d", cells[at.row-1], character, at.column+len(data)))
			}
			data = append(data, code...)
		}
		if shifted {
			data = append(data, shiftIn)
		}
		orders += fmt.Sprintf("11%02X%02X%X", at.row, at.column, data)
	}
	return orders, cells
}

// Values for the style's font.
const usualFont, proportionalFont, missingFont = "", "IPAPGothic, sans-serif", `"No Such Font"`

// wantCells measures the screen in each font. Redraw must have it drawn again.
func wantCells(b *tab, where string, want []string, redraw func(), fonts ...string) {
	b.t.Helper()
	script := contentOf(b.t, filepath.Join("testdata", "cells.js"))
	for _, font := range fonts {
		b.run(fmt.Sprintf("document.documentElement.style.setProperty('--mono', %q)", font))
		redraw()
		got := evaluate[[]string](b, script)
		if len(got) != len(want) {
			b.t.Fatalf("%s has %d rows, not %d", where, len(got), len(want))
		}
		for i := range want {
			if got[i] != want[i] {
				b.t.Errorf("%s, font %q, row %d:\n got %s\nwant %s", where, font, i+1, got[i], want[i])
				break
			}
		}
	}
}

func TestEveryCharacterStandsInItsCell(t *testing.T) {
	t.Parallel()
	texts := func(columns int) []textAt {
		return []textAt{
			{1, 2, "Stock list"}, {1, columns - 3, "WH01"},
			{2, 1, strings.Repeat("ｱｲｳｴｵｶﾞｷﾞｸ", 14)[:3*(columns-1)] + "|"},
			{3, 2, "倉庫 A-1 ﾀﾅ 在庫か゚一覧 15000"}, {3, columns - 5, "数量"},
			{4, 1, strings.Repeat("Wil1.@m ¥_", columns/10)},
			{5, 1, strings.Repeat("漢", columns/2-1)},
			{6, 1, strings.Repeat("W", columns)},
			{7, 1, strings.Repeat("i", columns)},
			// A window, whose right border must be straight.
			{9, 20, "...................."},
			{10, 20, ": ｼｭｯｶｻｷ ｦ ｴﾗﾌﾞ    :"},
			{11, 20, ": 東京 ﾄｳｷｮｳ     :"},
			{12, 20, ": Williamsburg     :"},
			{13, 20, ":..................:"},
		}
	}
	narrow, narrowCells := mixedScreen(24, texts(80))
	wide, wideCells := mixedScreen(27, texts(132))

	h := listen(t)
	d := openDesk(t, network(h.addr, "ccsid: 1399", "", "rules: [{watch: true, capture: true}]"), "")
	l := h.connect(t, d.addr)
	l.negotiate("IBM-3477-FC", sendAll, is("DEVNAME", "WH1"))
	l.play("H 0003 0440 04110008"+narrow+"04520000", "C 0000 0101F1", "H 0003 042000 04110008"+wide+"04520000")

	b := openConsole(d, "sessions/"+d.wait("session.start", 1).get("session"))
	wantCells(b, "the console", wideCells, func() {
		b.run("document.querySelector('#watch').close()")
		b.seesNo("#watch-screen", "")
		b.until("!document.querySelector('#watch-screen .row')")
		b.run("document.querySelector('[data-action=watch]').click()")
		b.sees("#watch-screen", "Stock list")
	}, usualFont, missingFont)
	b.hurried = false
	b.do(chromedp.Navigate("about:blank"))
	l.finish()

	b.do(chromedp.Navigate(pageOf(t, capturesOf(t, d.proxy)...)))
	wantCells(b, "80 columns", narrowCells, func() { b.press(kb.Home) }, usualFont, proportionalFont)
	wantCells(b, "132 columns", wideCells, func() { b.press(kb.End) }, missingFont)
	b.resize(390, 844)
	b.press("w")
	wantCells(b, "132 columns on a phone", wideCells, func() { b.press(kb.End) }, usualFont)

	// In the usual font, a row can be copied with its blanks, and the browser finds its words.
	b.press(kb.Home)
	copied := evaluate[string](b, "getSelection().selectAllChildren(document.querySelector('.row')), String(getSelection())")
	if want := fmt.Sprintf(" %-75sWH01", "Stock list"); copied != want {
		t.Errorf("copied %q, not %q", copied, want)
	}
	b.until("getSelection().empty(), find('Williamsburg')")
	b.wantNoComplaints()
}
