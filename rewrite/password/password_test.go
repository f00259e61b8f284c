package password_test

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/rewrite/password"
)

func Example() {
	server := [8]byte{0x7D, 0x4C, 0x23, 0x19, 0xF2, 0x80, 0x04, 0xB2}
	client := [8]byte{0x08, 0xBE, 0xF6, 0x62, 0xD8, 0x51, 0xF4, 0xB1} // in real use, from crypto/rand
	sub, err := password.Substitute(0, "USER123", "ABCDEFG", server, client)
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Printf("%s %X\n", password.Scheme(0), sub)
	// Output: des 5A58BD50E4DD9B5F
}

// checkVector checks a row of scheme, user, password, server seed, client seed and substitute.
func checkVector(t *testing.T, row []string) {
	t.Helper()
	levels, ok := map[string][]int{"des": {0, 1}, "sha1": {2, 3}, "pbkdf2": {4}}[row[0]]
	if !ok || len(row) != 6 {
		t.Fatalf("malformed vector %q", row)
	}
	for _, level := range levels {
		if got := password.Scheme(level); got != row[0] {
			t.Errorf("Scheme(%d) = %q, want %q", level, got, row[0])
		}
		got, err := password.Substitute(level, row[1], row[2], [8]byte(testkit.Hex(row[3])), [8]byte(testkit.Hex(row[4])))
		if err != nil || !bytes.Equal(got, testkit.Hex(row[5])) {
			t.Errorf("level %d, %q: got %X, %v", level, row, got, err)
		}
	}
}

func TestRFCExamples(t *testing.T) {
	for _, row := range [][]string{
		{"des", "USER123", "ABCDEFG", "7D4C2319F28004B2", "08BEF662D851F4B1", "5A58BD50E4DD9B5F"},
		{"des", "DUMMYUSR", "DUMMYPW", "7D3E488F18080404", "4E4142334E414233", "DFB0402F22ABA3BA"},
		{"sha1", "USER123", "AbCdEfGh123?+", "3E3A71C78795E5F5", "B1C806D5D377D994", "E7FAB5F034BEDA42E91F439DD07532A24140E3DD"},
	} {
		checkVector(t, row)
	}
}

func TestCorpusVectors(t *testing.T) {
	text, err := os.ReadFile(testkit.NeedCorpus(t, "password-vectors.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	rows := strings.Split(strings.TrimSuffix(string(text), "\n"), "\n")[1:]
	if len(rows) < 112 {
		t.Fatalf("read %d vectors, want at least 112", len(rows))
	}
	for _, row := range rows {
		checkVector(t, strings.Split(row, "\t"))
	}
}

func TestSpellings(t *testing.T) {
	for _, tt := range []struct {
		level int
		a, b  string
		same  bool
	}{
		{0, "winter", "WINTER", true},
		{0, "1234", "Q1234", true},
		{0, "WINTER  ", "WINTER", true},
		{0, "£ÅÖä", "#$@#", true},
		{0, "ABCDEFGHIJ", "ABCDEFGHIK", false},
		{2, "winter", "WINTER", false},
		{2, "winter \u3000\x00", "winter", true},
		{2, " winter", "winter", false},
		{4, "winter ", "winter", true},
		{4, "1234", "Q1234", false},
	} {
		a, errA := password.Substitute(tt.level, " picker ", tt.a, [8]byte{1}, [8]byte{2})
		b, errB := password.Substitute(tt.level, "PICKER", tt.b, [8]byte{1}, [8]byte{2})
		if errA != nil || errB != nil || bytes.Equal(a, b) != tt.same {
			t.Errorf("level %d: %q gave %X, %v and %q gave %X, %v; want same = %t", tt.level, tt.a, a, errA, tt.b, b, errB, tt.same)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, tt := range []struct {
		level                int
		user, password, want string
	}{
		{5, "U", "XYZZY", "level 5 is not"},
		{-1, "U", "XYZZY", "level -1 is not"},
		{0, "", "XYZZY", "user name"},
		{2, "ELEVENCHARS", "XYZZY", "user name"},
		{4, "A B", "XYZZY", "user name"},
		{0, "ıD", "XYZZY", "user name"},
		{0, "U", "", "empty"},
		{0, "U", "XYZZYXYZZYX", "too long"},
		{0, "U", "7777777777", "too long"},
		{0, "U", "XYZZY X", "character"},
		{0, "U", "XYZZYé", "character"},
		{0, "U", "XYZZY\xff", "character"},
		{2, "U", "  ", "empty"},
		{2, "U", "*XYZZY", "reserves"},
		{2, "U", "XYZZY\xe9", "UTF-8"},
		{3, "U", "XYZZY" + strings.Repeat("7", 124), "too long"},
		{4, "U", "", "empty"},
		{4, "U", "*XYZZY", "reserves"},
	} {
		sub, err := password.Substitute(tt.level, tt.user, tt.password, [8]byte{}, [8]byte{})
		if sub != nil || err == nil || !strings.Contains(err.Error(), tt.want) {
			t.Errorf("%+v: got %X, %v", tt, sub, err)
			continue
		}
		if msg := err.Error(); strings.ContainsAny(msg, "XY*7é") || strings.Contains(msg, "11") || strings.Contains(msg, "129") {
			t.Errorf("%+v: error %q gives away something of the password", tt, msg)
		}
	}
	if got := password.Scheme(5); got != "" {
		t.Errorf("Scheme(5) = %q, want none", got)
	}
}
