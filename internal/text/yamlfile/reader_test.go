package yamlfile

import (
	"errors"
	"strings"
	"testing"

	"go.yaml.in/yaml/v4"
)

func listed(r *Reader) string {
	var lines []string
	for _, p := range r.Problems() {
		lines = append(lines, p.String())
	}
	return strings.Join(lines, "\n")
}

func mustRead(t *testing.T, text string) (*Reader, *yaml.Node) {
	t.Helper()
	r := NewReader("f.yaml")
	root, err := r.Document([]byte(text))
	if err != nil {
		t.Fatalf("%q: %v\n%s", text, err, listed(r))
	}
	return r, root
}

func TestSyntaxErrorsThatEndTheReading(t *testing.T) {
	for _, tt := range []struct{ text, place, message string }{
		{"a\x00\x00b", "", "not text"},
		{"- deny: Call: 4357", ":1:13", "colon"},
		{"- deny: 'Call\n- deny: x", ":1:9", "never closed"},
		{"- deny: a\x1bb", ":1:10", "control character"},
		{"- match:\n\tuser: A", ":2:1", "tab"},
		{"- match: {user: A\n- deny: x", ":1:10", "close the bracket"},
		{`log: {file: "C:\logs"}`, ":1:16", "single quotes"},
	} {
		r := NewReader("f.yaml")
		_, err := r.Document([]byte(tt.text))
		got := listed(r)
		if !errors.Is(err, ErrInvalid) || len(r.Problems()) != 1 || r.Mistakes() != 1 ||
			!strings.HasPrefix(got, "f.yaml"+tt.place+": ") || !strings.Contains(got, tt.message) {
			t.Errorf("%q: got %v and %q, want %s and %q", tt.text, err, got, tt.place, tt.message)
		}
	}
}

func TestRepairedValueIsReadAsItWasWritten(t *testing.T) {
	for _, value := range []string{"*LIBL", "@DEV", "{user}X"} {
		r, root := mustRead(t, "a: "+value+"\nb: 037")
		a, _ := r.Word(Value(root, "a"))
		b, _ := r.Word(Value(root, "b"))
		if a != value || b != "037" || !r.Repaired() || r.Mistakes() != 1 || !strings.HasPrefix(listed(r), "f.yaml:1:4: ") {
			t.Errorf("%s: got %q, %q and %q", value, a, b, listed(r))
		}
	}
}

func TestCachedMistakeCountsAtEachUse(t *testing.T) {
	r, root := mustRead(t, "maybe")
	var cache Cache[*yaml.Node, bool]
	reads := 0
	for range 2 {
		before := r.Mistakes()
		cache.Read(r, root, func() bool {
			reads++
			return r.Boolean(root, "it")
		})
		if r.Mistakes() == before {
			t.Error("the mistake was not counted")
		}
	}
	if reads != 1 || len(r.Problems()) != 1 {
		t.Errorf("%d reads, and problems %q", reads, listed(r))
	}
}

func TestReaderStopsOnceItIsNotWanted(t *testing.T) {
	r, root := mustRead(t, "word")
	r.Wanted = func() bool { return false }
	for range checkInterval {
		r.Proceed()
	}
	if _, ok := r.Word(root); ok || !r.Stopped() || listed(r) != "f.yaml: loading was cancelled" {
		t.Errorf("the value was read: %t; the problems are %q", ok, listed(r))
	}
}

func TestFlowKeepsAnAnchorWhoseDefinitionIsLeftOut(t *testing.T) {
	_, root := mustRead(t, "a: &x [é]\nb: *x\nc: *x")
	got := string(Flow(WithValue(root, "a", Scalar("gone"))))
	if want := `{"a": "gone","b": &0 ["\u00e9",],"c": *0 ,}`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
