package policy

import (
	"fmt"
	"strings"

	"go.yaml.in/yaml/v4"
)

// A Role is what a token may do at the admin server. Each may do all that those before it may.
type Role int

// The roles.
const (
	RoleMetrics  Role = iota // reads the metrics
	RoleViewer               // reads the lists
	RoleOperator             // acts, watches screens and opens print jobs
)

func roleNames() []string { return []string{"metrics", "viewer", "operator"} }

// String returns the role as the policy file spells it.
func (r Role) String() string {
	if names := roleNames(); r >= 0 && int(r) < len(names) {
		return names[r]
	}
	return fmt.Sprintf("Role(%d)", int(r))
}

// An AdminUser is whoever holds one token.
type AdminUser struct {
	Name  string
	Role  Role
	Token Secret
}

// tokenFileUser is the name of whoever holds admin.token_file.
const tokenFileUser = "admin"

func (l *loader) adminUsers(n *yaml.Node) {
	for _, item := range items(n) {
		var u AdminUser
		l.mapping(item, "the user", []field{
			{key: "name", missing: "add one for the log, as in name: helpdesk", read: func(n *yaml.Node) { u.Name, _ = l.word(n) }},
			{key: "role", missing: "add role: metrics, viewer or operator", read: func(n *yaml.Node) {
				i, _ := l.choice(n, "role", roleNames()...)
				u.Role = Role(i)
			}},
			{key: "token_file", missing: "add one, and make that file with openssl rand -hex 32", read: func(n *yaml.Node) { u.Token = l.token(n) }},
		})
		l.addAdminUser(item, u)
	}
}

func (l *loader) addAdminUser(n *yaml.Node, u AdminUser) {
	a := &l.policy.Admin
	for _, other := range a.Users {
		if u.Name != "" && strings.EqualFold(other.Name, u.Name) {
			l.errorf(n, "two tokens are named %q; give each its own name (that of token_file is %q)", u.Name, tokenFileUser)
		} else if token := u.Token.Reveal(); token != "" && token == other.Token.Reveal() {
			l.errorf(n, "%q has the same token as %q, so the two could not be told apart; make each with openssl rand -hex 32", u.Name, other.Name)
		}
	}
	a.Users = append(a.Users, u)
}

func (l *loader) token(n *yaml.Node) Secret {
	token := l.tokenFile(n)
	return Secret{func() string { return token }}
}
