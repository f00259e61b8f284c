package account

import (
	"cmp"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/decode/audit"
)

func (st *story) tellUser(e decode.Event) {
	how := func(automatic bool) string {
		if automatic {
			return " automatically"
		}
		return ""
	}
	switch e := e.(type) {
	case *audit.SignOn:
		switch {
		case e.OtherSystem:
			st.say("%s signs on to what seems to be another system.", word(e.User))
		case e.SecondJob:
			st.say("%s signs on to a second job.", word(e.User))
		default:
			st.say("%s signs on%s.", word(e.User), how(e.Automatic))
		}
	case *audit.Failure:
		who := cmp.Or(e.User, "Someone")
		st.say("%s fails to sign on%s (%s).", word(who), how(e.Automatic), cmp.Or(e.Code, "no message id"))
		st.find(failedSignOn, "%s for user %s", cmp.Or(e.Code, "no message id"), orDash(e.User))
	case *audit.SignOff:
		if !e.Disconnected {
			st.say("%s signs off.", word(e.User))
		}
	case skipped:
		st.say("Some of what came before the chosen user is left out.")
	}
}
