package yamlfile

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"
)

var (
	sizeSyntax = regexp.MustCompile(`^(\d+(?:\.\d+)?) *(?:([kmgt])(i?)b?|b)$`)
	daysSyntax = regexp.MustCompile(`^(\d+(?:\.\d+)?)(days?|d|weeks?|w)(.*)$`)
)

// Size reads a number of bytes with its unit: kB is 1000 and KiB is 1024.
func (r *Reader) Size(n *yaml.Node, key string, least int64) int64 {
	s, ok := r.Word(n)
	if !ok {
		return 0
	}
	if m := sizeSyntax.FindStringSubmatch(strings.ToLower(s)); m != nil {
		size, _ := strconv.ParseFloat(m[1], 64) // infinite if out of range
		base := 1000.0
		if m[3] != "" {
			base = 1024
		}
		if m[2] != "" {
			size *= math.Pow(base, float64(1+strings.Index("kmgt", m[2])))
		}
		if size >= float64(least) && size < 1<<62 {
			return int64(math.Round(size))
		}
	}
	r.Errorf(n, "%s must be a size of at least %dkB with its unit, such as 100MB or 2 GiB, not %q", key, least/1000, s)
	return 0
}

// Duration reads a time with its unit, such as 90s or 30d.
func (r *Reader) Duration(n *yaml.Node, key string, least time.Duration) time.Duration {
	s, ok := r.Word(n)
	if !ok {
		return 0
	}
	d, ok := parseDuration(strings.ToLower(strings.ReplaceAll(s, " ", "")))
	if !ok || d < least {
		r.Errorf(n, "%s must be a time of at least %v with its unit, such as 90s, 2m, 12h or 30d, not %q", key, least, s)
	}
	return d
}

// parseDuration is [time.ParseDuration], with days or weeks allowed in front.
func parseDuration(s string) (time.Duration, bool) {
	if m := daysSyntax.FindStringSubmatch(s); m != nil {
		days, _ := strconv.ParseFloat(m[1], 64) // infinite if out of range
		if m[2][0] == 'w' {
			days *= 7
		}
		s = strconv.FormatFloat(24*days, 'f', -1, 64) + "h" + m[3]
	}
	d, err := time.ParseDuration(s)
	return d, err == nil
}
