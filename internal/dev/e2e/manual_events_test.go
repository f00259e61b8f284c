package e2e

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// The manual is the promise for the events that no test can provoke, so it must
// agree with the code.
func TestManualListsEveryEvent(t *testing.T) {
	documented, described := documentedEvents(t), describedEvents(t)
	for _, events := range []map[string][]string{documented, described} {
		for name, fields := range events {
			fields = slices.DeleteFunc(fields, func(field string) bool { return field == "session" }) // any event may have it
			events[name] = slices.Compact(slices.Sorted(slices.Values(fields)))
		}
	}
	if diff := cmp.Diff(documented, described); diff != "" {
		t.Errorf("-docs/events.md +code:\n%s", diff)
	}
}

// documentedEvents returns the fields of each event in the manual's tables.
func documentedEvents(t *testing.T) map[string][]string {
	t.Helper()
	var (
		events = map[string][]string{}
		quoted = regexp.MustCompile("`([^`]+)`")
		name   string
		within bool
	)
	for line := range strings.Lines(manualProse(t, os.DirFS(testkit.ModuleRoot(t)), "docs/events.md")) {
		cells := strings.Split(line, "|")
		within = len(cells) > 3 && (within || strings.HasPrefix(line, "| Event |"))
		if !within {
			continue
		}
		if m := quoted.FindStringSubmatch(cells[1]); m != nil {
			name = m[1]
		}
		for _, field := range quoted.FindAllStringSubmatch(cells[2], -1) {
			events[name] = append(events[name], field[1])
		}
	}
	return events
}

// describedEvents returns the fields that the Describe methods of each event give.
func describedEvents(t *testing.T) map[string][]string {
	t.Helper()
	names, fields := map[string]string{}, map[string][]string{} // by type
	err := filepath.WalkDir(testkit.ModuleRoot(t), func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".go" || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			return err
		}
		for _, decl := range file.Decls {
			if method, ok := decl.(*ast.FuncDecl); ok && method.Recv != nil {
				owner := filepath.Dir(path) + " " + strings.TrimPrefix(types.ExprString(method.Recv.List[0].Type), "*")
				switch method.Name.Name {
				case "EventName":
					names[owner] = strings.Trim(types.ExprString(method.Body.List[0].(*ast.ReturnStmt).Results[0]), `"`)
				case "Describe":
					fields[owner] = fieldsGiven(method.Body)
				}
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	events := map[string][]string{}
	for owner, name := range names {
		if fields[owner] != nil {
			events[name] = append(events[name], fields[owner]...)
		}
	}
	return events
}

// fieldsGiven returns the keys in the calls on f, but for those of nested objects.
func fieldsGiven(body *ast.BlockStmt) (keys []string) {
	giving := regexp.MustCompile(`^f\.(?:Optional\(\)\.)?(?:Err\(|\w+\("(\w+)")`)
	ast.Inspect(body, func(n ast.Node) bool {
		if call, ok := n.(*ast.CallExpr); ok {
			if m := giving.FindStringSubmatch(types.ExprString(call)); m != nil && m[1] != "" {
				keys = append(keys, m[1])
				return false
			} else if m != nil {
				keys = append(keys, "error")
			}
		}
		return true
	})
	return keys
}
