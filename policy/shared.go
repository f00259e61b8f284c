package policy

import (
	"crypto"
	"crypto/x509"

	"go.yaml.in/yaml/v4"
)

// shared holds what a loader has read that other parts of the file may use again,
// through an alias or by naming the same file.
type shared struct {
	commands       memo[*yaml.Node, outcome[*Command]]
	conditionLists memo[keyedNode, outcome[*condition]]
	conditions     memo[conditionText, *condition]
	deviceLists    memo[*yaml.Node, outcome[deviceList]]
	deviceMaps     memo[mapSource, outcome[*DeviceMap]]
	variableLists  memo[keyedNode, *variableList]
	overlaps       memo[[2]*variableList, bool]
	hostLists      memo[*yaml.Node, outcome[*hostList]]
	balancers      memo[*yaml.Node, outcome[[]addrRange]]
	profileLists   memo[*yaml.Node, outcome[*profileList]]
	signOnTrials   memo[signOnTrial, error]
	certificates   memo[tlsFile, tlsContent[[]*x509.Certificate]]
	keys           memo[tlsFile, tlsContent[crypto.Signer]]
	authorities    memo[tlsFile, *x509.CertPool]
}

// A keyedNode is a value and the key that it stands under, which decides how it is read.
type keyedNode struct {
	key   string
	value *yaml.Node
}

// An outcome is what was read, and whether it had a mistake.
type outcome[V any] struct {
	value  V
	failed bool
}

// readOnce calls read only the first time for each key. Its problems are noted then,
// but a mistake counts against every part of the file that uses the value.
func readOnce[K comparable, V any](l *loader, m *memo[K, outcome[V]], key K, read func() V) V {
	result := m.get(key, func() outcome[V] {
		before := l.mistakes
		value := read()
		return outcome[V]{value, l.mistakes > before}
	})
	if result.failed {
		l.mistakes++
	}
	return result.value
}
