package e2e

import (
	"go/types"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/tools/go/packages"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// sharedWithClones are the fields of events, other than errors, that decode.Clone
// does not copy. A field belongs here only if what it refers to is never changed.
var sharedWithClones = []string{
	"decode.EnvironRequest.Seed",
	"eventlog.printerRecord.data", // No observer gets this type.
	"eventlog.printerRecord.job",
	"forecast.Outcome.Held", // Nor this one, which only embeds an event.
	"forecast.Outcome.Rule",
	"forecast.Outcome.Trial.Refusal",
	"policy.Reload.Policy",
	"rewrite.Trial.Refusal",
	"screen.Input.Screen",
}

// TestCloneCopiesEveryEvent finds the events in the source, so a new one cannot be forgotten.
func TestCloneCopiesEveryEvent(t *testing.T) {
	t.Parallel()
	if err := noteSources(); err != nil {
		t.Fatal(err)
	}
	loaded, err := packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedTypes | packages.NeedSyntax, Dir: testkit.ModuleRoot(t)}, "./...")
	if err != nil || packages.PrintErrors(loaded) > 0 {
		t.Fatalf("the module does not load: %v", err)
	}
	var shared []string
	for _, p := range loaded {
		for _, name := range p.Types.Scope().Names() {
			declared, ok := p.Types.Scope().Lookup(name).(*types.TypeName)
			if ok && isEvent(declared) {
				shared = append(shared, notCloned(p.Name+"."+name, declared.Type(), true)...)
			}
		}
	}
	slices.Sort(shared)
	if diff := cmp.Diff(sharedWithClones, shared); diff != "" {
		t.Errorf("make each new field a value or an exported slice, or list it in sharedWithClones:\n%s", diff)
	}
}

// isEvent leaves out the private types that only embed an event.
func isEvent(declared *types.TypeName) bool {
	method := types.NewMethodSet(types.NewPointer(declared.Type())).Lookup(nil, "EventName")
	return method != nil && (declared.Exported() || len(method.Index()) == 1)
}

// notCloned returns the paths at which a value of a type and its clone refer to the same memory.
func notCloned(path string, typ types.Type, exported bool) (paths []string) {
	if slices.Contains([]string{"error", "time.Time", "net/netip.Addr"}, typ.String()) { // These never change.
		return nil
	}
	switch typ := typ.Underlying().(type) {
	case *types.Basic:
		return nil
	case *types.Array:
		return notCloned(path, typ.Elem(), exported)
	case *types.Slice:
		if exported {
			return notCloned(path, typ.Elem(), exported)
		}
	case *types.Struct:
		for field := range typ.Fields() {
			paths = append(paths, notCloned(path+"."+field.Name(), field.Type(), exported && field.Exported())...)
		}
		return paths
	}
	return []string{path}
}
