package policy

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func parseRedis(value string) (*Policy, error) {
	return Parse("p.yaml", []byte("hosts: {h: {address: ibmi}}\nlisteners: [{listen: \":2323\"}]\nleases: {redis: "+value+"}"))
}

func TestRedisSettings(t *testing.T) {
	t.Setenv("REDIS_SECRET", "from env")
	file := filepath.Join(t.TempDir(), "secret")
	must(t, os.WriteFile(file, []byte("\ufefffrom file\r\n"), 0o600))
	var previous *Redis
	for value, want := range map[string]string{
		`redis://r`:                       `r:6379/0 "" "" tls=false [] "" tn5250proxy 15s`,
		`"REDISS://u:a%2Fb@[::1]:7000/3"`: `[::1]:7000/3 "u" "a/b" tls=true [] "" tn5250proxy 15s`,
		`redis://alone@r/`:                `r:6379/0 "" "alone" tls=false [] "" tn5250proxy 15s`,
		`{url: "redis://u:@r", password_file: '` + file + `', prefix: p, lease_time: 1m}`:   `r:6379/0 "u" "from file" tls=false [] "" p 1m0s`,
		`{url: "redis://Main", sentinels: [a, "b:1"], sentinel_password_env: REDIS_SECRET}`: `Main/0 "" "" tls=false [a:26379 b:1] "from env" tn5250proxy 15s`,
	} {
		p, err := parseRedis(value)
		if err != nil {
			t.Fatalf("%s: %v", value, err)
		}
		r := p.Leases.Redis
		got := fmt.Sprintf("%s/%d %q %q tls=%t %v %q %s %v", r.Address, r.Database, r.User, r.Password.Reveal(),
			r.TLS != nil, r.Sentinels, r.SentinelPassword.Reveal(), r.Prefix, r.LeaseTime)
		if got != want {
			t.Errorf("%s gives %s, want %s", value, got, want)
		}
		if again, _ := parseRedis(value); !r.Same(again.Leases.Redis) || r.Same(previous) {
			t.Errorf("%s differs from itself, or not from other settings", value)
		}
		previous = r
	}
}

func TestRedisMistakesShowNoPassword(t *testing.T) {
	t.Setenv("REDIS_SECRET", "hunter")
	for value, want := range map[string]string{
		`"http://:hunter@r"`:         "must read redis://",
		`"r:6379"`:                   "must read redis://",
		`"redis://:hunter%zz@r"`:     "%XX",
		`"redis://u:12/hunter@r"`:    "%XX",
		`"redis://u:12#hunter@r"`:    "%XX",
		`"redis://:hunter@r:70000"`:  "must read redis://",
		`redis://:a,hunter,hunter@r`: "in quotes",
		`{prefix: p}`:                `no "url"`,
		`"redis://r", file: l.db`:    "not in both",
		`{url: "redis://:hunter@r", password_env: REDIS_SECRET}`:  "already given",
		`{url: "redis://r", password_env: hunter}`:                "no environment variable",
		`{url: "redis://r", password: hunter}`:                    "password_",
		`{url: "redis://r", tls: true}`:                           "rediss://",
		`{url: "redis://r:1", sentinels: a}`:                      "no port",
		`{url: "redis://r", sentinels: "redis://:hunter@a"}`:      "HOST:PORT",
		`{url: "redis://r", sentinel_password_env: REDIS_SECRET}`: "no sentinels",
		`{url: "redis://r", lease_time: 15}`:                      "with its unit",
	} {
		_, err := parseRedis(value)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%s: got %v, want %q and no password", value, err, want)
		}
	}
}
