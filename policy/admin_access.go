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
// It passes over any mistake that does not hide the values it needs. If it cannot parse the file, or
// one of those values has the wrong form, it returns an error that quotes nothing from the file.
func ParseAdminAccess(path string, data []byte) (AdminAccess, error) {
	l := newLoader(path, filewatch.Stored(nil))
	l.noSecrets = true
	root, err := l.Document(data)
	if errors.Is(err, yamlfile.ErrEmpty) {
		return AdminAccess{}, nil
	} else if err != nil {
		return AdminAccess{}, err
	}
	r := accessReader{loader: l}
	if section := yamlfile.Value(root, "admin"); r.has(root, yaml.MappingNode) && r.has(section, yaml.MappingNode) {
		l.admin(section)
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

// An accessReader makes an [AdminAccess], and remembers whether a value had the wrong form.
type accessReader struct {
	*loader
	malformed bool
}

func (r *accessReader) access(nodes adminNodes) AdminAccess {
	a := AdminAccess{Listen: r.word(nodes.listen), TokenFiles: r.tokenFiles(nodes)}
	if nodes.tls != nil && nodes.tls.Kind != yaml.ScalarNode && r.has(nodes.tls, yaml.MappingNode) {
		a.CertFile = r.fileName(nodes.tlsFiles.cert)
		a.PasswordFile = r.fileName(nodes.tlsFiles.passwordFileNode)
		a.PasswordEnv = r.word(nodes.tlsFiles.passwordEnvNode)
	}
	return a
}

func (r *accessReader) tokenFiles(nodes adminNodes) (paths []string) {
	if path := r.fileName(nodes.tokenFile); path != "" {
		return []string{path}
	}
	for _, role := range []Role{RoleOperator, RoleViewer} {
		for _, u := range nodes.users {
			if !r.has(u.user, yaml.MappingNode) {
				continue
			}
			if path := r.fileName(u.tokenFile); path != "" && u.role == role {
				paths = append(paths, path)
			}
		}
	}
	return paths
}

// has reports whether n is a value of the given kind. A value of another kind is malformed, unless it is null.
func (r *accessReader) has(n *yaml.Node, kind yaml.Kind) bool {
	if n == nil || yamlfile.IsNull(n) {
		return false
	}
	r.malformed = r.malformed || n.Kind != kind
	return n.Kind == kind
}

func (r *accessReader) word(n *yaml.Node) string {
	if !r.has(n, yaml.ScalarNode) {
		return ""
	}
	word, _ := r.Word(n)
	return word
}

func (r *accessReader) fileName(n *yaml.Node) string {
	if !r.has(n, yaml.ScalarNode) {
		return ""
	}
	return r.path(n)
}
