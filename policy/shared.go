package policy

import (
	"crypto"
	"crypto/x509"

	"go.yaml.in/yaml/v4"

	"github.com/tn5250proxy/tn5250proxy/internal/text/yamlfile"
	"github.com/tn5250proxy/tn5250proxy/policy/internal/iprange"
)

// shared holds the values that a loader has read and that other parts of the file may use again, through an
// alias or by naming the same file.
type shared struct {
	commands         yamlfile.Cache[*yaml.Node, *Command]
	conditionLists   yamlfile.Cache[keyedNode, *condition]
	conditions       memo[conditionText, *condition]
	deviceLists      yamlfile.Cache[*yaml.Node, deviceList]
	deviceMaps       yamlfile.Cache[mapSource, *DeviceMap]
	variableLists    memo[keyedNode, *variableList]
	overlaps         memo[[2]*variableList, bool]
	hostLists        yamlfile.Cache[*yaml.Node, *hostList]
	balancers        yamlfile.Cache[*yaml.Node, []iprange.Range]
	profileLists     yamlfile.Cache[*yaml.Node, *profileList]
	substituteErrors memo[substituteInput, error]
	certificates     memo[tlsFile, tlsContent[[]*x509.Certificate]]
	keys             memo[tlsFile, tlsContent[crypto.Signer]]
	authorities      memo[tlsFile, *x509.CertPool]
}

// A keyedNode is a value and the key that it stands under, which decides how it is read.
type keyedNode struct {
	key   string
	value *yaml.Node
}
