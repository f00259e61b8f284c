// Package policytest tests a policy before it is put in force, either against written cases or against the
// sessions of a log.
package policytest

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/advise/forecast"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

// A Case is a client, and what should happen to that client on a proxy that has no other session.
type Case struct {
	file, name string
	client     forecast.Client
	expected   []expectation
}

// An expectation is one key under a case's expect, and its value.
type expectation struct {
	line, column int
	key          string // rule, host, device, denied, or the name of a variable
	value        string // empty for none
}

// Run returns each way in which p does not do what the case expects.
func (c Case) Run(p *policy.Policy) (mismatches []policy.Problem) {
	o := (&forecast.Site{Policy: p}).Connect("", c.client)
	for _, e := range c.expected {
		if mismatch := c.check(e, &o); mismatch != "" {
			mismatches = append(mismatches, policy.Problem{File: c.file, Line: e.line, Column: e.column, Message: c.name + ": " + mismatch})
		}
	}
	return mismatches
}

func (c Case) check(e expectation, o *forecast.Outcome) (mismatch string) {
	admitted := o.Refusal == nil && !o.HealthCheck
	var got string
	switch {
	case e.key == "denied" && admitted == (e.value == "false"):
		return ""
	case e.key == "denied":
		return fmt.Sprintf("expected denied: %s, but %s", e.value, describe(o))
	case e.key == "rule" && o.Rule != nil:
		got = o.Rule.Name
	case e.key == "rule":
	case e.key == "host":
		got = c.client.Host.Name
	case !admitted:
		return fmt.Sprintf("expected %s %s, but %s", e.key, orNone(e.value), describe(o))
	case e.key == "device":
		got = o.Device()
	default:
		got = o.Value(e.key)
	}
	if strings.EqualFold(got, e.value) {
		return ""
	}
	mismatch = fmt.Sprintf("expected %s %s, but got %s", e.key, orNone(e.value), orNone(got))
	if e.key == "rule" {
		return mismatch
	}
	return mismatch + " " + under(o.Rule)
}

func describe(o *forecast.Outcome) string {
	return fmt.Sprintf("%s the client is %s", under(o.Rule), o.Summary())
}

func under(rule *policy.Rule) string {
	if rule == nil {
		return "with no rule"
	}
	return fmt.Sprintf("under rule %q", rule.Name)
}

func orNone(value string) string { return cmp.Or(value, "none") }
