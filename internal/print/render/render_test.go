package render

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/tn5250proxy/tn5250proxy/decode/ebcdic"
	"github.com/tn5250proxy/tn5250proxy/decode/scs"
	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

// job builds a stream from text, and controls written as <hex>.
func job(source string) (stream []byte) {
	for source != "" {
		var text, controls string
		text, source, _ = strings.Cut(source, "<")
		controls, source, _ = strings.Cut(source, ">")
		encoded, _ := ebcdic.US().Encode(text)
		stream = slices.Concat(stream, encoded, testkit.Hex(controls))
	}
	return stream
}

type converted struct {
	Result
	text, pdf, prn bytes.Buffer
}

func convert(t *testing.T, stream []byte, options Options) *converted {
	t.Helper()
	return convertFrom(t, bytes.NewReader(stream), options)
}

func convertFrom(t *testing.T, src io.Reader, options Options) *converted {
	t.Helper()
	c := new(converted)
	var err error
	if c.Result, err = Convert(t.Context(), src, options, Outputs{&c.text, &c.pdf, &c.prn}); err != nil {
		t.Fatal(err)
	}
	return c
}

func corpus(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(testkit.NeedCorpus(t, "scs", name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestCorpusText(t *testing.T) {
	for name, ccsid := range map[string]int{"pub400-dsplibl-sbcs": 0, "pub400-dsplibl-dbcs": 1399} {
		t.Run(name, func(t *testing.T) {
			stream, options := corpus(t, name+".scs"), Options{CCSID: ccsid, Font: japaneseFont(t)}
			c := convert(t, stream, options)
			if c.Pages != 1 || c.Transformed || c.UnknownControls+c.Undecoded+len(c.MissingGlyphs) > 0 {
				t.Errorf("result: %+v", c.Result)
			}
			inPDF := c.poppler(t, "pdftotext", "-layout", "-", "-")
			for line := range strings.Lines(string(corpus(t, name+".contains.txt"))) {
				for format, text := range map[string]string{"text": c.text.String(), "PDF": inPDF} {
					if !strings.Contains(words(text), words(line)) {
						t.Errorf("the %s lacks %q:\n%s", format, line, text)
					}
				}
			}
			cut := convertFrom(t, iotest.OneByteReader(bytes.NewReader(stream)), options)
			if !bytes.Equal(cut.pdf.Bytes(), c.pdf.Bytes()) || cut.text.String() != c.text.String() {
				t.Error("the outputs depend on how the stream is cut")
			}
		})
	}
}

func words(text string) string { return strings.Join(strings.Fields(text), " ") }

func TestHostPrintTransform(t *testing.T) {
	c := convert(t, corpus(t, "rfc2877-hpt.scs"), Options{})
	if !bytes.Equal(c.prn.Bytes(), corpus(t, "rfc2877-hpt.pcl")) {
		t.Error("the printer's bytes differ")
	}
	if !c.Transformed || c.Language != "PCL" || c.text.Len()+c.pdf.Len() > 0 {
		t.Errorf("result %+v, with %d bytes of text and %d of PDF", c.Result, c.text.Len(), c.pdf.Len())
	}
}

func TestTransformed(t *testing.T) {
	for source, want := range map[string]bool{"": false, "A": false, "<03021B45>": true, "<34C401 03021B45 0C>": true, "<03021B45>A": false} {
		got, err := Transformed(t.Context(), bytes.NewReader(job(source)))
		if whole := convert(t, job(source), Options{}).Transformed; err != nil || got != want || whole != want {
			t.Errorf("%q: got %v, %v, and %v from Convert; want %v", source, got, err, whole, want)
		}
	}
	src := io.MultiReader(bytes.NewReader(job("A<0C>")), iotest.ErrReader(errors.New("read past the first page")))
	if _, err := Transformed(t.Context(), src); err != nil {
		t.Error(err)
	}
}

func TestLeadingBlankPagesAreKept(t *testing.T) {
	c := convert(t, job("<15 0C 15 0C>A"), Options{})
	if got := words(c.poppler(t, "pdftotext", "-f", "3", "-", "-")); got != "A" || c.text.String() != "\f\fA\n" {
		t.Errorf("page 3 of the PDF has %q, and the text is %q", got, c.text.String())
	}
}

func TestLimitKeepsEarlierPages(t *testing.T) {
	for name, excess := range map[string]string{
		"size":      "<2BC102FF 2BD204290001>B",
		"overprint": strings.Repeat("A<0D>B<0D>", scs.MaxLineMarks),
	} {
		t.Run(name, func(t *testing.T) {
			c := convert(t, job("First<0C>"+excess), Options{})
			if _, ok := errors.AsType[*scs.LimitError](c.Limit); !ok {
				t.Fatalf("limit: %v", c.Limit)
			}
			if got := words(c.poppler(t, "pdftotext", "-l", "1", "-", "-")); got != "First" || !strings.HasPrefix(c.text.String(), "First\n") {
				t.Errorf("the PDF has %q, and the text %q", got, c.text.String())
			}
		})
	}
}

func TestPageLimit(t *testing.T) {
	result, err := Convert(t.Context(), bytes.NewReader(bytes.Repeat(job("A<0C>"), scs.MaxPages+1)), Options{}, Outputs{})
	if err != nil || result.Limit == nil || result.Pages != scs.MaxPages {
		t.Errorf("got %+v, %v", result, err)
	}
}

func TestFailures(t *testing.T) {
	broken := errors.New("broken")
	r, failing := io.Pipe()
	r.CloseWithError(broken)
	for want, outputs := range map[string]Outputs{"text": {Text: failing}, "PDF": {PDF: failing}, "printer's bytes": {PRN: failing}} {
		_, err := Convert(t.Context(), bytes.NewReader(job("A<030141>")), Options{}, outputs)
		if !errors.Is(err, broken) || !strings.Contains(err.Error(), want) {
			t.Errorf("failing %s: %v", want, err)
		}
	}
	if _, err := Convert(t.Context(), iotest.ErrReader(broken), Options{}, Outputs{}); !errors.Is(err, broken) {
		t.Errorf("failing input: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Convert(ctx, bytes.NewReader(job("A")), Options{}, Outputs{}); !errors.Is(err, context.Canceled) {
		t.Errorf("canceled: %v", err)
	}
}
