package e2e

import (
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simclient"
	"github.com/tn5250proxy/tn5250proxy/internal/sim/simhost"
)

func TestClientsThatCountKeepTheirNames(t *testing.T) {
	t.Parallel()
	counts := simclient.Config{Dialect: simclient.ACSDisplay, Device: "SABC="}
	repeats := simclient.Config{Dialect: simclient.TN5250, Device: "SABC1"}
	type window struct {
		simclient.Config
		gets string
	}
	for name, c := range map[string]struct {
		busy    []string // on the host, by sessions that do not pass the proxy
		windows []window
	}{
		"its own windows":   {nil, []window{{counts, "SABC0"}, {counts, "SABC1"}, {counts, "SABC2"}}},
		"busy on the host":  {[]string{"SABC0", "SABC2"}, []window{{counts, "SABC1"}, {counts, "SABC3"}}},
		"it repeats itself": {nil, []window{{repeats, "SABC1"}, {repeats, "SPARE01"}}},
		"and that is busy":  {[]string{"SABC1"}, []window{{repeats, "SPARE01"}}},
		"an invalid name":   {nil, []window{{simclient.Config{Dialect: simclient.TN5250, Device: "TOP-7KQ2LA"}, "SPARE01"}}},
		"no name at all":    {nil, []window{{simclient.Config{Dialect: simclient.Refuser}, "SPARE01"}}},
	} {
		for _, store := range []string{"memory", "Redis"} {
			t.Run(name+"/"+store, func(t *testing.T) {
				t.Parallel()
				rules := `rules: [{device: ["{device}", "SPARE{01..20}"]}]`
				if store == "Redis" {
					rules += "\nleases: {redis: 'redis://" + testkit.StartRedis(t).Addr + "'}"
				}
				_, host := simulate(t, simhost.Config{Busy: c.busy})
				p := start(t, config(host, rules))
				for _, w := range c.windows {
					emulate(t, p.addr, w.Config, w.gets)
				}
			})
		}
	}
}
