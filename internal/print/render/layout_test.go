package render

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func TestLayoutIsObeyedOrReported(t *testing.T) {
	gap := strings.Repeat(" ", 19)
	for _, tt := range []struct{ job, text, warning string }{
		{"<2bd2090101000b40001680>A<05>B<05>C", "A" + gap + "B" + gap + "C\n", ""},
		{"<2bd2030904>A<15>B", "A\n\nB\n", ""},
		{"<2bd2040d0164>m<09>2<38>", "m2\n", "the job asks for layout that is not shown: justified text, superscripts or subscripts"},
		{"<01>A", "A\n", "skipped 1 unknown control, so the layout may differ from the printer's"},
	} {
		path := filepath.Join(t.TempDir(), "job.scs")
		if err := os.WriteFile(path, job(tt.job), 0o600); err != nil {
			t.Fatal(err)
		}
		var stdout, stderr strings.Builder
		err := (&FileJob{Input: path, Stdout: &stdout, Stderr: &stderr}).Run(t.Context())
		warning := strings.TrimSpace(strings.TrimPrefix(stderr.String(), "tn5250proxy: "+path+":"))
		if err != nil || stdout.String() != tt.text || warning != tt.warning {
			t.Errorf("%s: got %q with %q, %v; want %q with %q", tt.job, &stdout, warning, err, tt.text, tt.warning)
		}
	}
}

func TestRealJobsHaveNoLayoutProblem(t *testing.T) {
	for _, name := range []string{"pub400-dsplibl-sbcs", "pub400-dsplibl-dbcs", "rfc2877-hpt", "rfc2877-figure4"} {
		stream, err := os.ReadFile(testkit.NeedCorpus(t, "scs", name+".scs"))
		if err != nil {
			t.Fatal(err)
		}
		if problems := convert(t, stream, Options{CCSID: 1399}).LayoutProblems(); problems != nil {
			t.Errorf("%s: %q", name, problems)
		}
	}
}
