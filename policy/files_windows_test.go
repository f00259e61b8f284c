package policy

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/text/osfile"
)

func TestSecretThatEveryoneCanReadIsWarnedOf(t *testing.T) {
	dir := t.TempDir()
	token := filepath.Join(dir, "token")
	must(t, osfile.WriteFile(token, []byte(strings.Repeat("0123456789abcdef", 3))))
	warnings := func() string {
		p, err := Parse(filepath.Join(dir, "p.yaml"), []byte("admin: {listen: '127.0.0.1:9090', token_file: token}\n"+preamble+"- name: r"))
		must(t, err)
		return p.Warnings.Error()
	}
	if got := warnings(); strings.Contains(got, "others can read") {
		t.Errorf("a private file: got %q", got)
	}
	testkit.LetEveryoneRead(t, token)
	if got := warnings(); !strings.Contains(got, "others can read") || !strings.Contains(got, "remove Everyone") {
		t.Errorf("a public file: got %q", got)
	}
}
