package policy

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestProfileDenial(t *testing.T) {
	a := mustParse(t, preamble+`- deny_profiles: [qsecofr, "QSYS*", "#OP?", ADMINISTRA]`).Rules[0].Audit
	for user, want := range map[string]string{
		"QSECOFR": "QSECOFR", " qSecOfr \x00": "QSECOFR", "QSECOFR X": "QSECOFR", "QSYS": "QSYS*", "qsysopr": "QSYS*",
		"#OP1": "#OP?", "ADMINISTRATOR": "ADMINISTRA",
		"": "", "  ": "", "QSECOFR2": "", "XQSYS": "", "#OP": "", "JONES QSECOFR": "",
	} {
		if got := a.ProfileDenial(user); got != want || a.DeniesProfile(user) != (want != "") {
			t.Errorf("%q is denied by %q, want %q", user, got, want)
		}
	}
	if (*Audit)(nil).DeniesProfile("QSECOFR") || new(Audit).DeniesProfile("QSECOFR") {
		t.Error("a rule with no deny_profiles denies a profile")
	}
}

func TestDenyProfilesMistakes(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "pw"), []byte("SECRET1"), 0o600))
	for value, want := range map[string]string{
		"[]":                 "the list is empty",
		`[QSRV, ""]`:         "the value is empty",
		"QSECOFR QSRV":       "as a list",
		"[QSECOFR, ÆADMIN]":  "has 'Æ' in it",
		"[Q-SECOFR]":         "has '-' in it",
		"[ADMINISTRATOR]":    "at most 10",
		"true":               "names of user profiles",
		`"*allobj"`:          "by name",
		"{user: QSECOFR}":    "a single value",
		"QSRV, audit: false": "need audit",
		"[" + strings.Repeat("A, ", mostProfiles) + "A]":                              "at most 1000",
		`"KIO*", match: {client: 10.0.0.1}, signon: {user: KIOSK, password_file: pw}`: "stops KIOSK",
	} {
		_, err := Parse(filepath.Join(dir, "p.yaml"), []byte(preamble+"- {deny_profiles: "+value+"}"))
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "p.yaml:") {
			t.Errorf("%.40s: got %v, want %q", value, err, want)
		}
	}
}

func TestDenialByUserPointsToDenyProfiles(t *testing.T) {
	const officers = "- {match: {user: [qsecofr, 'QSYS*']}, deny: true}\n"
	for rules, want := range map[string]string{
		officers: "sees only automatic sign-on",
		officers + "- deny_profiles: [QSECOFR, QSYSOPR]": "add deny_profiles",
		officers + "- deny_profiles: [QSECOFR, 'QSYS?']": "add deny_profiles",
		officers + "- deny_profiles: [QSECOFR, 'QSYS*']": "",
		officers + "- deny_profiles: 'Q*'":               "",
		"- {match: {user: ''}, deny: true}":              "",
		"- {match: {user: QSECOFR}, device: A}":          "",
	} {
		warnings := mustParse(t, preamble+rules).Warnings
		if want == "" && len(warnings) > 0 || want != "" && (len(warnings) != 1 || !strings.Contains(warnings[0].Message, want)) {
			t.Errorf("%s\ngot %v, want %q", rules, warnings, want)
		}
	}
}
