package rewrite

import (
	"slices"

	"github.com/tn5250proxy/tn5250proxy/decode"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// cells returns what a device map sets along with the session's name.
func (e *editor) cells(kind decode.Kind) []policy.Assignment {
	return slices.DeleteFunc(slices.Clone(e.rule.DeviceMap.Row(e.device).Set), func(a policy.Assignment) bool {
		return !appliesTo(a, kind)
	})
}

// mappedVariables returns the variables that some row of the rule's map sets.
func mappedVariables(r *policy.Rule) []string {
	if r.DeviceMap == nil {
		return nil
	}
	return r.DeviceMap.Variables
}

// remember keeps the client's own values of mapped variables, for changeRow.
func (e *editor) remember(sent decode.Vars) {
	for _, v := range sent {
		if slices.Contains(mappedVariables(e.rule), v.Name) {
			e.own = append(e.own, decode.Var{Name: v.Name, Value: slices.Clone(v.Value)})
		}
	}
}

// changeRow takes vars, which were edited for a name whose row had the cells
// old, and makes them what they would have been for the present name.
func (e *editor) changeRow(vars decode.Vars, old []policy.Assignment, facts policy.Facts) (decode.Vars, error) {
	changing := slices.Concat(old, e.cells(decode.KindOf(facts.Terminal)))
	if len(changing) == 0 {
		return vars, nil
	}
	fresh := editor{rule: e.rule, device: e.device}
	d := draft{vars: slices.Clone(e.own), event: new(decode.Environ)}
	if err := fresh.editVariables(&d, facts); err != nil {
		return nil, err
	}
	for _, a := range changing {
		// One that no longer has a value goes empty: left out, the host might keep the old.
		vars, _ = assign(vars, a.Name, append([]byte{}, d.vars.Value(a.Name)...))
	}
	return vars, checkSize(vars)
}
