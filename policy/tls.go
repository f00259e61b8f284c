package policy

import (
	"crypto/tls"
	"crypto/x509"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
)

// hostTLS reads a host's tls key: true, false, or the options.
func (l *loader) hostTLS(n *yaml.Node) *tls.Config {
	config := &tls.Config{MinVersion: tls.VersionTLS12, ClientSessionCache: tls.NewLRUClientSessionCache(0)}
	if n.Kind == yaml.ScalarNode {
		if !l.boolean(n, "tls") {
			return nil
		}
		return config
	}
	var cert, key *yaml.Node
	l.mapping(n, "the host's tls", []field{
		{key: "ca", read: func(n *yaml.Node) { config.RootCAs = l.authorities(n) }},
		{key: "server_name", read: func(n *yaml.Node) { config.ServerName, _ = l.word(n) }},
		{key: "cert", read: func(n *yaml.Node) { cert = n }},
		{key: "key", read: func(n *yaml.Node) { key = n }},
		{key: "verify", read: func(n *yaml.Node) {
			if config.InsecureSkipVerify = !l.boolean(n, "verify"); config.InsecureSkipVerify {
				l.warnf(n, "without verify, anyone on the path can pose as the host and read passwords; give its ca instead")
			}
		}},
	})
	if (cert == nil) != (key == nil) {
		l.errorf(n, "a client certificate needs both cert and key; they may name the same file")
	}
	config.Certificates = l.keyPair(cert, key)
	return config
}

func (l *loader) listenerTLS(n *yaml.Node) *tls.Config {
	return l.serverTLS(n, "the listener", "proxy", func(config *tls.Config) []field {
		return []field{{key: "client_ca", read: func(n *yaml.Node) {
			config.ClientCAs, config.ClientAuth = l.authorities(n), tls.RequireAndVerifyClientCert
		}}}
	})
}

// serverTLS reads the tls key of something that accepts connections. Its messages
// call that owner, and suggest files named stem. more, unless nil, adds keys.
func (l *loader) serverTLS(n *yaml.Node, owner, stem string, more func(*tls.Config) []field) *tls.Config {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if on, isBool := parseBool(n.Value); isBool {
		if !on {
			return nil
		}
		l.errorf(n, "%s needs a certificate for TLS; write tls: {cert: %s.pem, key: %[2]s.key}", owner, stem)
		return config
	}
	var cert, key *yaml.Node
	fields := []field{
		{key: "cert", missing: "add the certificate's PEM file, as in cert: " + stem + ".pem", read: func(n *yaml.Node) { cert = n }},
		{key: "key", missing: "add the private key's PEM file, as in key: " + stem + ".key", read: func(n *yaml.Node) { key = n }},
	}
	if more != nil {
		fields = append(fields, more(config)...)
	}
	l.mapping(n, owner+"'s tls", fields)
	config.Certificates = l.keyPair(cert, key)
	return config
}

// asPEM returns a PEM file free of what editors add, or nothing if it is not text.
func asPEM(data []byte) []byte {
	text, _ := textfile.Decode(data)
	return []byte(text)
}

func (l *loader) authorities(n *yaml.Node) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, item := range l.values(n) {
		path, data, ok := l.file(item)
		if !ok || pool.AppendCertsFromPEM(asPEM(data)) {
			continue
		}
		// Windows and IBM's certificate manager also export the binary form.
		if cert, err := x509.ParseCertificate(data); err == nil {
			pool.AddCert(cert)
		} else {
			l.errorf(item, "%s holds no certificate; export it as PEM (Base64) or DER", path)
		}
	}
	return pool
}

func (l *loader) keyPair(cert, key *yaml.Node) []tls.Certificate {
	if cert == nil || key == nil {
		return nil
	}
	certPath, certData, certOK := l.file(cert)
	keyPath, keyData, keyOK := l.file(key)
	if !certOK || !keyOK {
		return nil
	}
	keyPEM := asPEM(keyData)
	pair, err := tls.X509KeyPair(asPEM(certData), keyPEM)
	switch {
	case err != nil && strings.Contains(string(keyPEM), "ENCRYPTED"):
		l.errorf(key, "%s is encrypted; write a copy without the passphrase, as openssl pkey -in FILE -out COPY does", keyPath)
	case err != nil:
		l.errorf(cert, "%s and %s are not a PEM certificate and its key: %s", certPath, keyPath, strings.TrimPrefix(err.Error(), "tls: "))
	case pair.Leaf != nil && time.Now().After(pair.Leaf.NotAfter):
		l.warnf(cert, "%s expired on %s; renew it", certPath, pair.Leaf.NotAfter.Format(time.DateOnly))
	}
	return []tls.Certificate{pair}
}
