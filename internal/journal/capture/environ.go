package capture

import (
	"bytes"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

// maskVars returns the body of an IS or INFO without its secrets. All other
// entries keep their bytes.
func maskVars(vars decode.Vars, option decode.Option) []byte {
	var masked decode.Vars
	form := vars.Password()
	astray := false // a secret has begun where the syntax does not show its end
	for _, v := range vars {
		wire := decode.Vars{v}.Append(nil)
		_, known := decode.LookupVariable(v.Name)
		astray = astray && !known
		switch {
		case v.Name == decode.VarPassword || v.Name == decode.VarTicket:
			// Under the old option, many clients swap VAR and VALUE (RFC 1571).
			astray = option == decode.OptionOldEnviron && v.Value == nil
			if len(v.Value) > 0 {
				v = decode.Var{Name: v.Name, Value: standIn(v, form)}
			}
		case v.Secret() || astray:
			continue
		case namesSecret(wire) || swallowsRecord(wire):
			astray = true
			if !known {
				continue
			}
			v = decode.Var{Name: v.Name, Value: []byte(placeholder)}
		case v.Doubtful():
			v = decode.Var{Name: v.Name, Value: []byte(placeholder)}
		}
		masked = append(masked, v)
	}
	return masked.Append(nil)
}

// standIn keeps a substitute's length, which tells only its scheme.
func standIn(v decode.Var, form decode.Credential) []byte {
	switch form {
	case decode.DESSubstitute, decode.SHA1Substitute, decode.PBKDF2Substitute:
		if v.Name == decode.VarPassword {
			return bytes.Repeat([]byte(placeholder[:1]), len(v.Value))
		}
	}
	return []byte(placeholder)
}

func namesSecret(entry []byte) bool {
	entry = bytes.ToUpper(entry)
	return bytes.Contains(entry, []byte(decode.VarPassword)) || bytes.Contains(entry, []byte(decode.VarTicket))
}

// swallowsRecord reports whether an entry runs into a record's header, as it
// does when a client leaves out IAC SE. A seed may hold any eight bytes, but is
// unlikely to end with these.
func swallowsRecord(entry []byte) bool { return bytes.HasSuffix(entry, []byte{0x12, 0xA0}) }
