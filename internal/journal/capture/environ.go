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
	inSecret := false // a malformed secret has begun, so the unknown entries after it may be parts of it
	for _, v := range vars {
		wire := decode.Vars{v}.Append(nil)
		_, known := decode.LookupVariable(v.Name)
		inSecret = inSecret && !known
		switch {
		case v.Name == decode.VarPassword || v.Name == decode.VarTicket:
			// Under the old option, many clients swap VAR and VALUE (RFC 1571).
			inSecret = option == decode.OptionOldEnviron && v.Value == nil
			if len(v.Value) > 0 {
				v = decode.Var{Name: v.Name, Value: standIn(v, form)}
			}
		case v.Secret() || inSecret:
			continue
		case namesSecret(wire) || swallowsRecord(wire):
			inSecret = true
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

// standIn returns what is written in place of a password or a ticket. A password substitute keeps its length,
// which reveals only its scheme.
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
