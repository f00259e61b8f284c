package policy

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestParseAdminAccess(t *testing.T) {
	in := func(name string) string { return filepath.Join("etc", name) }
	usual := AdminAccess{Listen: ":9250", TokenFiles: []string{in("t")}}
	for text, want := range map[string]AdminAccess{
		"":          {},
		"hosts: {}": {},
		"admin: {listen: ':9250', users: [{role: a, role: b}, {role: viewer, token_file: t}]}": usual,
		"admin:": {},
		"admin: {listen: ':9250', token_file: t, tls: false}":                                                              usual,
		"admin: {listen: ':9250', token_file: t, users: {role: operator, token_file: u}}":                                  usual,
		"admin: {listen: ':9250', token_file: t, nmes: a}\nhosts: 7\nrules: {devise: A}":                                   usual,
		"admin: {tls: {cert: c, key: k, password_file: p, password_env: E}}":                                               {CertFile: in("c"), PasswordFile: in("p"), PasswordEnv: "E"},
		"admin: {users: [{role: viewer, token_file: v}, {role: metrics, token_file: m}, {role: Operator, token_file: o}]}": {TokenFiles: []string{in("o"), in("v")}},
	} {
		got, err := ParseAdminAccess(in("p.yaml"), []byte(text))
		if diff := cmp.Diff(want, got); diff != "" || err != nil {
			t.Errorf("%q: %v\n%s", text, err, diff)
		}
	}
}

func TestAdminAccessThatCannotBeRead(t *testing.T) {
	for _, text := range []string{
		"hunter2", "admin: hunter2", "admin: {listen: 'hunter2", "admin: {listen: [hunter2]}",
		"admin: {tls: [hunter2]}", "admin: {tls: {cert: [hunter2]}}", "admin: {users: hunter2}",
		"admin: {listen: *hunter2}", "admin: {listen: hunter2, listen: b}",
	} {
		if _, err := ParseAdminAccess("p.yaml", []byte(text)); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}
