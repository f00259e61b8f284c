package policy

import (
	"fmt"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/policy/internal/wildcard"
)

// A Role is what a token may do at the admin server. Each role may also do all that the roles before it may.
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

// An AdminUser is a person or a program that holds one token.
type AdminUser struct {
	Name  string
	Role  Role
	Token Secret
}

// tokenFileUser is the name of whoever holds admin.token_file.
const tokenFileUser = "admin"

func (l *loader) adminUsers(n *yaml.Node) {
	for _, item := range l.Items(n) {
		if !l.Proceed() {
			return
		}
		var u AdminUser
		var tokenFile *yaml.Node
		l.Mapping(item, "the user", []field{
			{Key: "name", Missing: "add one for the log, as in name: helpdesk", Read: func(n *yaml.Node) { u.Name, _ = l.Word(n) }},
			{Key: "role", Missing: "add role: metrics, viewer or operator", Read: func(n *yaml.Node) {
				i, _ := l.Choice(n, "role", roleNames()...)
				u.Role = Role(i)
			}},
			{Key: "token_file", Missing: "add one, and make that file with openssl rand -hex 32", Read: func(n *yaml.Node) {
				tokenFile = n
				u.Token = l.token(n)
			}},
		})
		l.addAdminUser(item, u)
		l.adminNodes.users = append(l.adminNodes.users, adminUserNodes{user: item, tokenFile: tokenFile, role: u.Role})
	}
}

// tokenHolders records the admin users that have been read, so that a repeated name or token is found.
type tokenHolders struct {
	names   memo[string, bool]     // by wildcard.FoldCase
	byToken memo[string, []string] // the names that hold each token, each once
	pairs   memo[[2]string, bool]  // a token and a name
}

func (l *loader) addAdminUser(n *yaml.Node, u AdminUser) {
	l.policy.Admin.Users = append(l.policy.Admin.Users, u)
	holders := &l.tokenHolders
	token := u.Token.Reveal()
	if u.Name != "" && holders.names[wildcard.FoldCase(u.Name)] {
		l.Errorf(n, "two tokens are named %q; give each its own name (that of token_file is %q)", u.Name, tokenFileUser)
	}
	holders.names.put(wildcard.FoldCase(u.Name), true)
	others := holders.byToken[token]
	if token == "" || !l.Charge(n, len(others)) {
		return
	}
	for _, other := range others {
		if u.Name == "" || !strings.EqualFold(other, u.Name) {
			l.Errorf(n, "%q has the same token as %q, so the two could not be told apart; make each with openssl rand -hex 32", u.Name, other)
		}
	}
	if pair := [2]string{token, u.Name}; !holders.pairs[pair] {
		holders.pairs.put(pair, true)
		holders.byToken.put(token, append(others, u.Name))
	}
}

func (l *loader) token(n *yaml.Node) Secret {
	token := l.tokenFile(n)
	return Secret{func() string { return token }}
}
