package policy

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAuditAndUsersMistakes(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "t"), []byte(strings.Repeat("x", 20)), 0o600))
	const admin = "- {}\nadmin: {listen: '127.0.0.1:1'"
	for text, want := range map[string]string{
		"- {max_failures: 0}":                        "1 to 1000",
		"- {max_failures: {per_user: 0}}":            "1 to 1000",
		"- {max_failures: {per_addr: 2}}":            "per_address",
		"- {max_failures: {}}":                       "give per_user, per_address or both",
		"- {audit: false, watch: true}":              "need audit",
		"- {audit: {user: [6, 53]}}":                 "password: [6, 53]",
		"- {audit: {user: [6], password: [7, 200]}}": "a row and a column",
		"- {audit: {user: [6, 53], password: 6 53}}": "the same field",
		admin + "}": "token_file or users",
		admin + ", users: {name: a, role: boss, token_file: t}}":                      "operator",
		admin + ", token_file: t, users: {name: a, role: viewer, token_file: t}}":     "the same token",
		admin + ", token_file: t, users: {name: Admin, role: viewer, token_file: t}}": "its own name",
	} {
		if _, err := Parse(filepath.Join(dir, "p.yaml"), []byte(preamble+text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
