package account

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/tn5250proxy/tn5250proxy/decode"
)

const senseSize = 4

// isNegativeResponse reports whether a terminal says that it could not obey the host's last
// record. A longer record with the same flag may hold what was typed.
func isNegativeResponse(r *decode.DisplayRecord) bool {
	const longest = 6
	return r.From == decode.Client && r.Flags&decode.DisplayError != 0 && len(r.Data) <= longest
}

func (st *story) negativeResponse(r *decode.DisplayRecord) {
	sense := senseInWords(r.Data)
	st.say("The terminal rejects the host's data with a negative response: %s.", sense)
	st.find(rejectedData, "%s, at %s", sense, st.now.Format(time.TimeOnly))
}

// senseInWords describes the sense code that a negative response starts with. If the data starts with text, which may
// be a secret, there is no code.
func senseInWords(p []byte) string {
	const blank = 0x40
	if len(p) < senseSize || p[0] >= blank {
		return "no sense code"
	}
	code := binary.BigEndian.Uint32(p)
	if meaning, ok := senseMeanings[code]; ok {
		return fmt.Sprintf("%08X (%s)", code, meaning)
	}
	return fmt.Sprintf("%08X", code)
}

// senseMeanings has the common sense codes of a display.
var senseMeanings = map[uint32]string{
	0x10030101: "unknown command",
	0x10030105: "the terminal cannot show 132 columns",
	0x10050110: "wrong length of a structured field",
	0x10050111: "unknown structured field",
	0x10050112: "wrong parameter in a structured field",
	0x10050121: "the data ends too soon",
	0x10050122: "row or column off the screen",
	0x10050123: "a repeat ends before it begins",
	0x10050125: "wrong length of a field",
	0x10050126: "wrong address of a field",
	0x10050127: "a saved screen cannot be restored",
	0x10050128: "a field runs off the screen",
	0x10050129: "too many fields",
	0x1005012A: "text runs off the screen",
	0x1005012B: "wrong length of a header",
	0x1005012C: "wrong parameter of a roll",
	0x10050130: "wrong attribute of a field",
	0x10050131: "a command lacks its escape",
	0x10050142: "the text has the byte FF",
}
