package policy

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
)

// hostTLS reads the tls key of a server that the proxy connects to. The value is true, false or a mapping. It
// also returns the pins, since they cannot be read back from the config.
func (l *loader) hostTLS(n *yaml.Node) (config *tls.Config, pins []sitetls.Pin) {
	config = &tls.Config{MinVersion: tls.VersionTLS12, ClientSessionCache: tls.NewLRUClientSessionCache(0)}
	if n.Kind == yaml.ScalarNode {
		if !l.Boolean(n, "tls") {
			return nil, nil
		}
		return config, nil
	}
	files := tlsFiles{loader: l}
	keys := l.Mapping(n, "the host's tls", append(files.fields(""),
		field{Key: "ca", Read: func(n *yaml.Node) { config.RootCAs = files.authorities(n) }},
		field{Key: "pin", Read: func(n *yaml.Node) {
			for _, item := range l.Values(n) {
				pin, _ := yamlfile.Parsed(l.Reader, item, sitetls.ParsePin)
				pins = append(pins, pin)
			}
		}},
		field{Key: "server_name", Read: func(n *yaml.Node) { config.ServerName, _ = l.Word(n) }},
		field{Key: "verify", Read: func(n *yaml.Node) {
			config.InsecureSkipVerify = !l.Boolean(n, "verify")
			if config.InsecureSkipVerify {
				l.Warnf(n, "without verify, anyone on the path can pose as the host and read passwords; give its ca or a pin instead")
			}
		}},
		l.legacyField(config),
	))
	if pins != nil {
		if keys["ca"] != nil || config.InsecureSkipVerify {
			l.Errorf(keys["pin"], "a pin takes the place of ca and verify; remove those, or the pin")
		}
		sitetls.TrustOnly(config, pins)
	}
	if files.cert == nil && files.key != nil {
		l.Errorf(n, "a client certificate needs both cert and key; they may name the same file")
	}
	config.Certificates = files.keyPair()
	return config, pins
}

func (l *loader) legacyField(config *tls.Config) field {
	return field{Key: "legacy", Read: func(n *yaml.Node) {
		if l.Boolean(n, "legacy") {
			sitetls.AllowLegacy(config)
			l.Warnf(n, "legacy allows TLS 1.0 and weak ciphers, which protect less; remove it once the old gear is updated")
		}
	}}
}

func (l *loader) listenerTLS(n *yaml.Node) *tls.Config {
	files := &tlsFiles{loader: l}
	return files.serverTLS(n, "the listener", "proxy", func(config *tls.Config) []field {
		return []field{l.legacyField(config), {Key: "client_ca", Read: func(n *yaml.Node) {
			config.ClientCAs = files.authorities(n)
			config.ClientAuth = tls.RequireAndVerifyClientCert
		}}}
	})
}

// serverTLS reads the tls key of a listener or of the admin server. owner is what the messages call it, and
// stem begins the file names that they suggest. more, unless nil, returns further keys.
func (f *tlsFiles) serverTLS(n *yaml.Node, owner, stem string, more func(*tls.Config) []field) *tls.Config {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if on, isBool := yamlfile.ParseBool(n.Value); isBool {
		if !on {
			return nil
		}
		f.Errorf(n, "%s needs a certificate for TLS; write tls: {cert: %s.pem, key: %[2]s.key}", owner, stem)
		return config
	}
	fields := f.fields("add the certificate's file, as in cert: " + stem + ".pem")
	if more != nil {
		fields = append(fields, more(config)...)
	}
	f.Mapping(n, owner+"'s tls", fields)
	config.Certificates = f.keyPair()
	return config
}

// tlsFiles reads the files under one tls key, which share a password.
type tlsFiles struct {
	*loader
	cert, key *yaml.Node
	password  string

	passwordFileNode, passwordEnvNode *yaml.Node // for [ParseAdminAccess]
}

// fields returns the keys for a certificate, its key and their password. They must come before any key that
// reads authorities, which may need the password. noCert is the advice for a missing cert; if it is empty,
// cert is optional.
func (f *tlsFiles) fields(noCert string) []field {
	return []field{
		{Key: "password_file", Read: func(n *yaml.Node) {
			f.passwordFileNode = n
			f.password = f.passwordFile(n)
		}},
		{Key: "password_env", Read: func(n *yaml.Node) {
			f.passwordEnvNode = n
			f.password = f.passwordEnv(n)
		}},
		{Key: "cert", Missing: noCert, Read: func(n *yaml.Node) { f.cert = n }},
		{Key: "key", Read: func(n *yaml.Node) { f.key = n }},
	}
}

// A tlsFile is all that decides what is read from a file of certificates or keys.
type tlsFile struct{ path, password string }

type tlsContent[T any] struct {
	value T
	err   error
}

// readTLSFile reads the file that n names, and parses it once for each password. An error of parse is printed
// after the file's name.
func readTLSFile[T any](f *tlsFiles, n *yaml.Node, known *memo[tlsFile, tlsContent[T]], parse func(data []byte, password string) (T, error)) (v T, path string, ok bool) {
	if f.noSecrets {
		return v, f.path(n), false
	}
	path, data, ok := f.file(n)
	if !ok {
		return v, path, false
	}
	content := known.get(tlsFile{path, f.password}, func() (content tlsContent[T]) {
		content.value, content.err = parse(data, f.password)
		return content
	})
	if content.err != nil {
		f.Errorf(n, "%s %v", path, content.err)
	}
	return content.value, path, content.err == nil
}

func (f *tlsFiles) authorities(n *yaml.Node) *x509.CertPool {
	var paths []string
	var files [][]*x509.Certificate
	for _, item := range f.Values(n) {
		certs, path, _ := readTLSFile(f, item, &f.shared.certificates, sitetls.Certificates)
		paths = append(paths, path)
		files = append(files, certs)
	}
	return f.shared.authorities.get(tlsFile{strings.Join(paths, "\n"), f.password}, func() *x509.CertPool {
		return sitetls.Pool(slices.Concat(files...))
	})
}

func (f *tlsFiles) keyPair() []tls.Certificate {
	if f.cert == nil {
		return nil
	}
	certs, certPath, certOK := readTLSFile(f, f.cert, &f.shared.certificates, sitetls.Certificates)
	key, keyPath, keyOK := readTLSFile(f, cmp.Or(f.key, f.cert), &f.shared.keys, sitetls.Key)
	if !certOK || !keyOK {
		return nil
	}
	pair, ok := sitetls.Pair(certs, key)
	switch {
	case !ok:
		f.Errorf(f.cert, "the key in %s does not match any certificate in %s; name the two that were made together", keyPath, certPath)
	case time.Now().After(pair.Leaf.NotAfter):
		f.Warnf(f.cert, "%s expired on %s; renew it", certPath, pair.Leaf.NotAfter.Format(time.DateOnly))
	}
	return []tls.Certificate{pair}
}
