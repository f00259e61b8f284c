package policy

import (
	"cmp"
	"crypto/tls"
	"errors"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/sitetls"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
)

// Redis says how to reach the Redis or Valkey server through which proxies
// share device names.
type Redis struct {
	// Address is the server's host and port. With Sentinels, it is the name under which they know the master.
	Address  string
	Database int
	User     string // empty for the default user
	Password Secret
	TLS      *tls.Config // nil for none; it applies to the sentinels too

	Sentinels        []string
	SentinelPassword Secret

	// Prefix begins every key. Proxies share names if it is the same.
	Prefix string
	// LeaseTime is how long a name stays taken after its proxy has died.
	LeaseTime time.Duration

	pins []sitetls.Pin
}

// Same reports whether r and other, either of which may be nil, are the same
// settings.
func (r *Redis) Same(other *Redis) bool {
	if r == nil || other == nil {
		return r == other
	}
	return r.Address == other.Address && r.Database == other.Database && r.User == other.User &&
		r.Prefix == other.Prefix && r.LeaseTime == other.LeaseTime && slices.Equal(r.Sentinels, other.Sentinels) &&
		r.Password.Reveal() == other.Password.Reveal() && r.SentinelPassword.Reveal() == other.SentinelPassword.Reveal() &&
		sameClientTLS(r.TLS, other.TLS) && slices.Equal(r.pins, other.pins)
}

func sameClientTLS(a, b *tls.Config) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.ServerName == b.ServerName && a.MinVersion == b.MinVersion && a.InsecureSkipVerify == b.InsecureSkipVerify && a.RootCAs.Equal(b.RootCAs) &&
		slices.EqualFunc(a.Certificates, b.Certificates, func(a, b tls.Certificate) bool { return a.Leaf.Equal(b.Leaf) })
}

// redis reads a URL, or a mapping that holds one. No message shows any part of the URL, because a badly
// escaped password can end up in any part.
func (l *loader) redis(n *yaml.Node) *Redis {
	r := &Redis{Prefix: "tn5250proxy", LeaseTime: 15 * time.Second}
	if n.Kind != yaml.MappingNode {
		l.redisURL(n, r)
		return r
	}
	password := func(to *Secret, read func(*yaml.Node) string) func(*yaml.Node) {
		return func(n *yaml.Node) {
			if to.Reveal() != "" {
				l.Errorf(n, "this password is already given; keep it in one place")
			}
			text := read(n)
			*to = Secret{func() string { return text }}
		}
	}
	urlOK := false
	keys := l.Mapping(n, "redis", []field{
		{Key: "sentinels", Read: func(n *yaml.Node) {
			for _, item := range l.Values(n) {
				address, _ := yamlfile.Parsed(l.Reader, item, parseSentinel)
				r.Sentinels = append(r.Sentinels, address)
			}
		}},
		{Key: "url", Missing: "add it, as in url: redis://10.0.0.7", Read: func(n *yaml.Node) { urlOK = l.redisURL(n, r) }},
		{Key: "password_file", Read: password(&r.Password, l.passwordFile)},
		{Key: "password_env", Read: password(&r.Password, l.passwordEnv)},
		{Key: "sentinel_password_file", Read: password(&r.SentinelPassword, l.passwordFile)},
		{Key: "sentinel_password_env", Read: password(&r.SentinelPassword, l.passwordEnv)},
		{Key: "tls", Read: func(n *yaml.Node) {
			config, pins := l.hostTLS(n)
			if urlOK && (config == nil) != (r.TLS == nil) {
				l.Errorf(n, "tls and the url disagree; the url begins with rediss:// for TLS, and redis:// for none")
			}
			r.TLS, r.pins = config, pins
		}},
		{Key: "prefix", Read: func(n *yaml.Node) { r.Prefix, _ = l.Word(n) }},
		{Key: "lease_time", Read: func(n *yaml.Node) { r.LeaseTime = l.Duration(n, "lease_time", time.Second) }},
	})
	if at := cmp.Or(keys["sentinel_password_file"], keys["sentinel_password_env"]); at != nil && keys["sentinels"] == nil {
		l.Errorf(at, "there are no sentinels to give this password to; list them, or remove the key")
	}
	return r
}

func (l *loader) redisURL(n *yaml.Node, r *Redis) bool {
	s, ok := l.Word(n)
	if !ok {
		return false
	}
	err := r.setURL(s)
	if err != nil {
		l.Errorf(n, "%v", err)
	}
	return err == nil
}

func (r *Redis) setURL(s string) error {
	malformed := errors.New("the URL must read redis://[USER:PASSWORD@]HOST[:PORT][/DATABASE], or rediss:// for TLS; " +
		"if the password has punctuation, write it as %XX or use password_file")
	u, err := url.Parse(s)
	if err != nil || u.Scheme != "redis" && u.Scheme != "rediss" || u.Hostname() == "" || strings.ContainsAny(s, "?#") {
		return malformed
	}
	database, err := strconv.ParseUint(cmp.Or(strings.Trim(u.Path, "/"), "0"), 10, 16)
	if err != nil {
		return malformed
	}
	r.Database = int(database)

	var ok bool
	if len(r.Sentinels) > 0 {
		r.Address = u.Hostname()
		if u.Port() != "" {
			return errors.New("with sentinels, the URL names their master and has no port, as in redis://mymaster")
		}
	} else if r.Address, ok = endpoint(u, "6379"); !ok {
		return malformed
	}

	password, hasColon := u.User.Password()
	if hasColon {
		r.User = u.User.Username()
	} else {
		password = u.User.Username() // as redis-cli reads it
	}
	r.Password = Secret{func() string { return password }}
	if u.Scheme == "rediss" {
		r.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	return nil
}

func parseSentinel(s string) (string, error) {
	if u, err := url.Parse("//" + s); err == nil && u.Host == s {
		if address, ok := endpoint(u, "26379"); ok {
			return address, nil
		}
	}
	return "", errors.New("a sentinel is written HOST or HOST:PORT, as in 10.0.0.7:26379")
}

func endpoint(u *url.URL, defaultPort string) (address string, ok bool) {
	port := cmp.Or(u.Port(), defaultPort)
	number, err := strconv.ParseUint(port, 10, 16)
	return net.JoinHostPort(u.Hostname(), port), err == nil && number > 0 && u.Hostname() != ""
}
