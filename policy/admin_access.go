package policy

import (
	"errors"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/filewatch"
)

// An AdminAccess is what a client of the admin server needs to know of a policy's admin section.
// A field is empty if the file does not give it.
type AdminAccess struct {
	Listen string // as the file has it, and so perhaps not valid
	// TokenFiles has the path of token_file. Without that key, it has the token files of the
	// operators and then those of the viewers.
	TokenFiles []string
	// CertFile is the path of the server's certificate. It is empty without TLS.
	CertFile string
	// PasswordFile and PasswordEnv name the file or the environment variable with the password of CertFile.
	PasswordFile, PasswordEnv string
}

// ParseAdminAccess loads only the admin section of a policy file, which has been read from path. It opens
// no file, so it works for someone who may not read the policy's keys and passwords.
//
// It passes over mistakes in other sections, and over unknown keys and bad values in this one. If the file is not
// valid YAML, or a value that it needs is given twice or has the wrong form, its error quotes nothing from the file.
func ParseAdminAccess(path string, data []byte) (AdminAccess, error) {
	l := newLoader(path, filewatch.Stored(nil))
	l.noSecrets = true
	root, err := l.Document(data)
	switch {
	case errors.Is(err, yamlfile.ErrEmpty):
		return AdminAccess{}, nil
	case err != nil:
		return AdminAccess{}, err
	case l.Repaired():
		return AdminAccess{}, yamlfile.ErrInvalid
	}
	r := accessReader{loader: l}
	if r.isMapping(root) {
		if section := yamlfile.Value(root, "admin"); r.isMapping(section) {
			l.admin(section)
		}
	}
	access := r.access(l.adminNodes)
	if r.malformed {
		return AdminAccess{}, errors.New("the admin section cannot be read")
	}
	return access, nil
}

// adminNodes are the values that [loader.admin] has met and that an [AdminAccess] is made from.
// A node is nil if its key is absent.
type adminNodes struct {
	listen, tokenFile, tls *yaml.Node
	tlsFiles               *tlsFiles
	users                  []adminUserNodes
}

type adminUserNodes struct {
	user, tokenFile *yaml.Node
	role            Role
}

// An accessReader makes an [AdminAccess], and remembers whether a value that it needed was malformed.
type accessReader struct {
	*loader
	malformed bool
}

func (r *accessReader) access(nodes adminNodes) AdminAccess {
	a := AdminAccess{Listen: r.text(nodes.listen), TokenFiles: r.tokenFiles(nodes)}
	if nodes.tls != nil && nodes.tls.Kind != yaml.ScalarNode && r.isMapping(nodes.tls) {
		a.CertFile = r.fileName(nodes.tlsFiles.cert)
		a.PasswordFile = r.fileName(nodes.tlsFiles.passwordFileNode)
		a.PasswordEnv = r.text(nodes.tlsFiles.passwordEnvNode)
	}
	return a
}

func (r *accessReader) tokenFiles(nodes adminNodes) (paths []string) {
	if path := r.fileName(nodes.tokenFile); path != "" {
		return []string{path}
	}
	users := accessReader{loader: r.loader} // a malformed user matters only if no other has a token file
	for _, role := range []Role{RoleOperator, RoleViewer} {
		for _, u := range nodes.users {
			if !users.isMapping(u.user) {
				continue
			}
			if path := users.fileName(u.tokenFile); path != "" && u.role == role {
				paths = append(paths, path)
			}
		}
	}
	r.malformed = r.malformed || users.malformed && paths == nil
	return paths
}

func isGiven(n *yaml.Node) bool { return n != nil && !yamlfile.IsNull(n) }

// isMapping reports whether n is given, and is a mapping that has no key twice.
func (r *accessReader) isMapping(n *yaml.Node) bool {
	if !isGiven(n) {
		return false
	}
	pairs := 0
	for range r.Pairs(n, "it") { // which leaves out a repeated key
		pairs++
	}
	ok := n.Kind == yaml.MappingNode && 2*pairs == len(n.Content)
	r.malformed = r.malformed || !ok
	return ok
}

func (r *accessReader) text(n *yaml.Node) string {
	if !isGiven(n) {
		return ""
	}
	text, ok := r.Text(n)
	r.malformed = r.malformed || !ok
	return text
}

func (r *accessReader) fileName(n *yaml.Node) string { return r.besidePolicy(r.text(n)) }
