package ebcdic

// ForSession returns the CCSID meant by a session's CODEPAGE and CHARSET
// variables (0 if absent); dbcs says whether its terminal type is double-byte.
// If ok, [Lookup] knows the CCSID.
//
// A double-byte session declares only its single-byte half, from which the
// mixed CCSID follows.
func ForSession(codepage, charset int, dbcs bool) (ccsid int, ok bool) {
	const japaneseUnicode, traditionalChinese = 32000, 1175 // character sets
	switch {
	case codepage == 290 && dbcs:
		return 930, true
	case codepage == 1027 && charset == japaneseUnicode:
		return 1399, true
	case codepage == 1027 && dbcs:
		return 939, true
	case codepage == 37 && charset == traditionalChinese && dbcs:
		return 937, true
	case codepage == 833: // this and the next exist here only as halves of mixed pages
		return 933, true
	case codepage == 836:
		return 935, true
	}
	if _, ok := pages[codepage]; !ok {
		return 0, false
	}
	return codepage, true
}
