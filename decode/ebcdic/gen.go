//go:build ignore

// Gen writes tables/ from the IBM mappings in ICU. It needs uconv (Debian's icu-devtools).
package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"log"
	"os"
	"os/exec"
	"slices"
	"strings"
	"unicode/utf8"
)

const shiftOut, shiftIn, lineFeed = 0x0E, 0x0F, 0x25

func main() {
	single := []int{
		37, 273, 277, 278, 280, 284, 285, 290, 297, 420, 424, 500, 803, 838, 870, 871, 875, 918,
		1025, 1026, 1027, 1047, 1097, 1112, 1122, 1123, 1130, 1132, 1137,
		1140, 1141, 1142, 1143, 1144, 1145, 1146, 1147, 1148, 1149, 1153, 1154, 1155, 1156, 1157, 1158, 1160, 1164,
		4971, 5123, 8482, 12712, 16804,
	}
	mixed := []int{930, 933, 935, 937, 939, 1364, 1371, 1388, 1390, 1399}
	for _, ccsid := range slices.Concat(single, mixed) {
		if err := write(ccsid, slices.Contains(mixed, ccsid)); err != nil {
			log.Fatalf("CCSID %d: %v", ccsid, err)
		}
	}
}

// write stores one table in the form that parse reads.
func write(ccsid int, mixed bool) error {
	text, err := singles(ccsid)
	if err != nil {
		return err
	}
	if mixed {
		more, err := doubles(ccsid)
		if err != nil {
			return err
		}
		text += more
	}
	var file bytes.Buffer
	zw, err := gzip.NewWriterLevel(&file, gzip.BestCompression)
	if err != nil {
		return err
	}
	if _, err := zw.Write([]byte(text)); err != nil {
		return err
	}
	if err := zw.Close(); err != nil {
		return err
	}
	return os.WriteFile(fmt.Sprintf("tables/%d.gz", ccsid), file.Bytes(), 0o644)
}

func singles(ccsid int) (string, error) {
	const substitute = 0x3F
	in := make([]byte, 256)
	for b := range in {
		if b != shiftOut && b != shiftIn { // a mixed converter would obey them
			in[b] = byte(b)
		}
	}
	text, err := convert(ccsid, in)
	if err != nil {
		return "", err
	}
	runes := []rune(text)
	if len(runes) != len(in) {
		return "", fmt.Errorf("%d bytes gave %d characters", len(in), len(runes))
	}
	runes[shiftOut], runes[shiftIn] = shiftOut, shiftIn
	for b, r := range runes {
		if r == 0x1A && b != substitute { // ICU's mark for an unassigned byte
			runes[b] = utf8.RuneError
		}
	}
	return string(runes), nil
}

func doubles(ccsid int) (string, error) {
	var in []byte
	for hi := byte(0x40); hi <= 0xFE; hi++ {
		for lo := byte(0x40); lo <= 0xFE; lo++ {
			in = append(in, shiftOut, hi, lo, shiftIn, lineFeed)
		}
	}
	text, err := convert(ccsid, in)
	if err != nil {
		return "", err
	}
	cells := strings.Split(strings.TrimSuffix(text, "\n"), "\n")
	if len(cells) != len(in)/5 {
		return "", fmt.Errorf("%d pairs gave %d characters", len(in)/5, len(cells))
	}
	var out strings.Builder
	for _, cell := range cells {
		if cell == "" || strings.ContainsAny(cell, "\x1A\uFFFD") {
			cell = "\uFFFD"
		}
		out.WriteString(strings.Join(strings.Split(cell, ""), "+"))
	}
	return out.String(), nil
}

func convert(ccsid int, in []byte) (string, error) {
	name := fmt.Sprintf("ibm-%d", ccsid)
	if ccsid == 1027 {
		name = "ibm-939" // ICU has this page only as the single-byte half of 939
	}
	cmd := exec.Command("uconv", "--from-code", name, "--to-code", "utf-8", "--from-callback", "substitute")
	cmd.Stdin = bytes.NewReader(in)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("run uconv: %w", err)
	}
	return string(out), nil
}
