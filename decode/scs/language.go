package scs

import "bytes"

// A Language is the page description language of a job for an ASCII printer.
type Language string

// The languages that [DetectLanguage] knows.
const (
	PCL        Language = "PCL"
	PostScript Language = "PostScript"
	PDF        Language = "PDF"
	ZPL        Language = "ZPL"
)

// DetectLanguage names the language of a job from its first transparent bytes, of
// which 4 KiB are plenty. It looks inside a PJL wrapper, and returns "" if the
// bytes do not show.
func DetectLanguage(head []byte) Language {
	has := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	const exitLanguage = "\x1b%-12345X"
	var language Language // the best evidence so far
	for {
		switch head = bytes.TrimLeft(head, "\x00\x04\t\n\f\r "); {
		case has(exitLanguage):
			head = head[len(exitLanguage):]
		case has("@PJL"):
			var command []byte
			command, head, _ = bytes.Cut(head, []byte("\n"))
			switch string(bytes.ToUpper(bytes.Join(bytes.Fields(command), nil))) {
			case "@PJLENTERLANGUAGE=PCL", "@PJLENTERLANGUAGE=PCLXL":
				return PCL
			case "@PJLENTERLANGUAGE=POSTSCRIPT":
				return PostScript
			case "@PJLENTERLANGUAGE=PDF":
				return PDF
			}
		case has("\x1bE"): // a reset, which may come before a job in any language
			head = head[2:]
			language = PCL
		case has("%PDF-"):
			return PDF
		case has("%!"):
			return PostScript
		case has("\x1b&l"), has("\x1b&k"), has("\x1b&a"), has("\x1b(s"), has("\x1b*t"), has("\x1b*r"):
			return PCL
		case has("^XA"), (has("^") || has("~") || has("CT~~") || has("\x10CT~~")) && bytes.Contains(head, []byte("^XA")):
			return ZPL
		default:
			return language
		}
	}
}
