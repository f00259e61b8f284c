package e2e

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestManualLinksResolve(t *testing.T) {
	root := os.DirFS(testkit.ModuleRoot(t))
	pages := slices.Concat(pagesIn(t, root, "docs"), pagesIn(t, root, "docs/guides"))
	link := regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`) // one with a colon is not relative
	for _, page := range append(pages, "README.md") {
		for _, m := range link.FindAllStringSubmatch(manualProse(t, root, page), -1) {
			target, anchor := page, m[2]
			if m[1] != "" {
				target = path.Join(path.Dir(page), m[1])
			}
			if _, err := fs.Stat(root, target); err != nil {
				t.Errorf("%s links to %s, which does not exist", page, target)
			} else if anchor != "" && !slices.Contains(headingAnchors(manualProse(t, root, target)), anchor) {
				t.Errorf("%s links to #%s, which is no heading of %s", page, anchor, target)
			}
		}
	}
}

func TestArchitectureListsEveryPackage(t *testing.T) {
	root := os.DirFS(testkit.ModuleRoot(t))
	page := manualProse(t, root, "docs/architecture.md")
	err := fs.WalkDir(root, ".", func(dir string, d fs.DirEntry, err error) error {
		switch {
		case err != nil || !d.IsDir() || dir == ".":
			return err
		case d.Name() == "testdata" || strings.HasPrefix(d.Name(), "."):
			return fs.SkipDir
		}
		sources, err := fs.Glob(root, dir+"/*.go")
		quoted := func(name string) string { return regexp.QuoteMeta("`" + name + "`") }
		row := regexp.MustCompile(`(?m)^\| (` + quoted(dir) + `|` + quoted(path.Dir(dir)) + `.*` + quoted(path.Base(dir)) + `)`)
		if len(sources) > 0 && !row.MatchString(page) {
			t.Errorf("docs/architecture.md has no row for %s", dir)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func pagesIn(t *testing.T, root fs.FS, dir string) []string {
	t.Helper()
	pages, err := fs.Glob(root, dir+"/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatalf("no pages in %s: %v", dir, err)
	}
	return pages
}

// manualProse returns a page without its code blocks.
func manualProse(t *testing.T, root fs.FS, page string) string {
	t.Helper()
	text, err := fs.ReadFile(root, page)
	if err != nil {
		t.Fatal(err)
	}
	return regexp.MustCompile("(?ms)^```.*?^```").ReplaceAllString(string(text), "")
}

// headingAnchors returns the anchors that GitHub gives a page's headings.
func headingAnchors(page string) (anchors []string) {
	punctuation := regexp.MustCompile(`[^\pL\pN _-]`)
	for _, m := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		anchors = append(anchors, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-"))
	}
	return anchors
}

func TestReadmeShowsWhatTheDemoPrints(t *testing.T) {
	t.Parallel()
	_, rest, _ := strings.Cut(contentOf(t, filepath.Join(testkit.ModuleRoot(t), "README.md")), "```text\n")
	shown, _, _ := strings.Cut(rest, "```")
	if printed := run(t, t.TempDir(), "demo").stdout; shown == "" || !strings.Contains(printed, shown) {
		t.Errorf("The README has:\n%s\nThe demo printed:\n%s", shown, printed)
	}
}

func TestReadmeLinksToEveryPage(t *testing.T) {
	root := os.DirFS(testkit.ModuleRoot(t))
	readme := manualProse(t, root, "README.md")
	for _, page := range slices.Concat(pagesIn(t, root, "docs"), pagesIn(t, root, "docs/guides")) {
		if !strings.Contains(readme, "]("+page+")") {
			t.Errorf("README.md has no link to %s", page)
		}
	}
}
