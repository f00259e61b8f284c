package policy

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/internal/signon/substitute"
	"github.com/tn5250proxy/tn5250proxy/internal/text/textfile"
	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/ascii"
)

// A SignOn is the stored user and password with which a rule signs displays on.
type SignOn struct {
	User     string
	Password Secret

	// File is where the password was read, and Saved when that was last written.
	// Both are zero for a password from the environment.
	File  string    `json:",omitzero"`
	Saved time.Time `json:",omitzero"`
}

// Same reports whether s and other hold the same user and password.
func (s *SignOn) Same(other *SignOn) bool {
	return s.User == other.User && s.Password.Reveal() == other.Password.Reveal()
}

// A Secret is a password that prints and marshals as nothing.
type Secret struct {
	// reveal is a function because fmt prints an unexported string field without calling its Format method.
	reveal func() string
}

// Reveal returns the password.
func (s Secret) Reveal() string {
	if s.reveal == nil {
		return ""
	}
	return s.reveal()
}

// Format writes nothing, whatever the verb.
func (Secret) Format(fmt.State, rune) {}

// MarshalText returns nothing.
func (Secret) MarshalText() ([]byte, error) { return nil, nil }

// The sign-on server's ports.
const signOnPort, signOnTLSPort = 8476, 9476

// SignOnAddresses returns the addresses of the host's sign-on server, in the
// order in which to try them.
func (h *Host) SignOnAddresses() []string {
	switch {
	case h.SignOnPort != 0:
		return h.AddressesAt(h.SignOnPort)
	case h.TLS != nil:
		return h.AddressesAt(signOnTLSPort)
	}
	return h.AddressesAt(signOnPort)
}

func (l *loader) passwordLevel(n *yaml.Node) Level {
	if strings.EqualFold(strings.TrimSpace(n.Value), "auto") {
		return LevelAuto
	}
	level, _ := l.Number(n, "unless it is auto, password_level (the host's QPWDLVL)", 0, 4)
	return Level(level)
}

func (l *loader) signOnPort(n *yaml.Node, h *Host) {
	port, ok := l.Number(n, "signon_port", 1, 65535)
	h.SignOnPort = uint16(port) //nolint:gosec // in range
	if ok && h.PasswordLevel != LevelAuto {
		l.Warnf(n, "signon_port is used only with password_level: auto")
	}
}

// HostsOf returns the hosts that r's sessions may go to, once for each listener.
func (p *Policy) HostsOf(r *Rule) []*Host {
	var hosts []*Host
	only := r.condition("listener")
	for _, ln := range p.Listeners {
		if !ln.Raw && (only == nil || only.holds(Facts{Listener: ln.Name})) {
			hosts = append(hosts, ln.Hosts...)
		}
	}
	return hosts
}

func (l *loader) signOn(n *yaml.Node, r *Rule) *SignOn {
	s := &SignOn{}
	var text string
	before := l.Mistakes()
	keys := l.Mapping(n, "signon", []field{
		{Key: "user", Missing: "add the profile to sign on, as in user: KIOSK", Read: func(n *yaml.Node) {
			s.User, _ = yamlfile.Parsed(l.Reader, n, func(name string) (string, error) { return ascii.Upper(name), decode.CheckName(ascii.Upper(name)) })
		}},
		{Key: "password_file", Read: func(n *yaml.Node) {
			if text = l.passwordFile(n); text != "" {
				s.File = l.path(n)
				s.Saved = l.sources.Saved(s.File)
			}
		}},
		{Key: "password_env", Read: func(n *yaml.Node) { text = l.passwordEnv(n) }},
	})
	if n.Kind == yaml.MappingNode && (keys["password_file"] == nil) == (keys["password_env"] == nil) {
		l.Errorf(n, "signon takes its password from either password_file or password_env; give one of them")
	}
	s.Password = Secret{func() string { return text }}

	if l.Mistakes() == before {
		l.trySignOn(n, r, s)
	}
	l.requireLevels(n, r, "signon")
	return s
}

// A substituteInput is all that decides whether a password substitute can be made.
type substituteInput struct {
	level          Level
	user, password string
}

// trySignOn notes a mistake for each of r's hosts whose password level rules s out.
func (l *loader) trySignOn(n *yaml.Node, r *Rule, s *SignOn) {
	for level, hosts := range l.listenersOf(r).hosts {
		if level == LevelUnknown || level == LevelAuto {
			continue
		}
		err := l.shared.substituteErrors.get(substituteInput{level, s.User, s.Password.Reveal()}, func() error {
			l.CheckWanted() // level 4 is slow by design
			_, err := substitute.Compute(int(level), s.User, s.Password.Reveal(), [8]byte{}, [8]byte{})
			return err
		})
		if err == nil || !l.Charge(n, len(hosts)) {
			continue
		}
		report := l.Errorf
		if errors.Is(err, substitute.ErrVariant) { // a policy with such a password must go on loading
			report = l.Warnf
		}
		for _, h := range hosts {
			report(n, "%s cannot sign on to host %q at password level %d: %v", s.User, h.Name, level, err)
		}
	}
}

// madeUpPassword stands for each password of a policy that is loaded without its secrets.
const madeUpPassword = "UNREAD"

func (l *loader) passwordFile(n *yaml.Node) string {
	if l.noSecrets {
		l.Word(n)
		return madeUpPassword
	}
	path, data, ok := l.secretFile(n)
	if !ok {
		return ""
	}
	text, err := textfile.Decode(data)
	if err != nil {
		l.Errorf(n, "%s: %v", path, err)
		return ""
	}
	if len(textfile.Guessed(data)) > 0 {
		l.Warnf(n, "%s is not UTF-8, so it was read as Windows-1252; if the password is in another script, save it as UTF-8", path)
	}
	return l.onePassword(n, path, text)
}

// passwordEnv reads a password from the environment variable that n names. No message shows the name, in case
// someone has put the password itself there.
func (l *loader) passwordEnv(n *yaml.Node) string {
	name, ok := l.Word(n)
	if !ok {
		return ""
	}
	if l.noSecrets {
		return madeUpPassword
	}
	text, set := os.LookupEnv(name)
	if !set {
		l.Errorf(n, "no environment variable of this name is set; give its name, without $, and set it for check as well as run")
		return ""
	}
	return l.onePassword(n, "the environment variable", text)
}

// onePassword checks that text is one line, and returns it without its line end. source is how messages name
// it.
func (l *loader) onePassword(n *yaml.Node, source, text string) string {
	switch text = strings.TrimRight(text, "\r\n "); {
	case text == "":
		l.Errorf(n, "%s is empty; put the password in it", source)
	case strings.ContainsAny(text, "\r\n"):
		l.Errorf(n, "%s has more than one line; it must hold the password alone", source)
	}
	return text
}

// checkSignOn notes where the other keys of a rule conflict with its signon.
func (l *loader) checkSignOn(r *Rule, keys map[string]*yaml.Node, vars ruleVariables) {
	at := keys["signon"]
	if !r.identifiesClient() {
		l.Errorf(at, "signon would sign on anyone who connects; match the kiosk's address (client) or its certificate (cert)")
	}
	if keys["password"] != nil {
		l.Errorf(keys["password"], "signon replaces any password that the client sends; remove the password key")
	}
	if line, ok := vars.line(decode.VarUser); ok {
		l.Errorf(at, "signon gives the USER; remove it from line %d", line)
	}
	if line, ok := vars.line(decode.VarConfirm); ok {
		l.Errorf(at, "signon needs IBMSENDCONFREC to learn of a rejected password; remove it from line %d", line)
	}
	if kinds := r.kinds(); len(kinds) > 0 && !slices.Contains(kinds, decode.Display) {
		l.Errorf(at, "signon is for displays, and %q matches none; remove it", r.Name)
	}
}

// identifiesClient reports whether r matches on something that a client cannot simply claim: its address or
// its certificate.
func (r *Rule) identifiesClient() bool {
	client, cert := r.condition("client"), r.condition("cert")
	return r.DeviceMap != nil || // its rows are single addresses
		client != nil && !client.vast ||
		cert != nil && !cert.hasEmpty
}
