package substitute

import (
	"fmt"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// AppendSeedRequest appends the NEW-ENVIRON SEND with which a host gives its seed and asks for
// all of the client's variables (RFC 2877 §5). seed is cut or padded to eight characters. It must
// be printable ASCII, since it is not escaped.
func AppendSeedRequest(dst []byte, seed string) []byte {
	const variable, userVariable = "\x00", "\x03"
	request := fmt.Appendf(nil, "%s%s%8.8s%s%s", userVariable, decode.VarSeed, seed, variable, userVariable)
	return decode.AppendSubnegotiation(dst, decode.OptionNewEnviron, decode.SEND, request)
}
