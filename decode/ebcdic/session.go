package ebcdic

// singleHalf holds the code page that a client of each mixed CCSID declares.
var singleHalf = map[int]int{
	930: 290, 1390: 290, 5026: 290, 939: 1027, 1399: 1027, 5035: 1027,
	933: 833, 1364: 833, 935: 836, 1388: 836, 937: 37, 1371: 1159,
}

// Choose is like [ForSession] for a host whose CCSID has been configured. If the configured CCSID is mixed, so is the
// result. If ok is false, the result is the configured CCSID.
func Choose(configured, codepage, charset int, dbcs bool) (ccsid int, ok bool) {
	half, mixed := singleHalf[configured]
	ccsid, ok = ForSession(codepage, charset, dbcs || mixed)
	if _, staysMixed := singleHalf[ccsid]; !ok || mixed && (codepage == half || !staysMixed) {
		return configured, ok
	}
	return ccsid, true
}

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
	case codepage == 1159:
		return 1371, true
	case codepage == 833: // pages 833, 836 and 1159 have no table of their own, only that of a mixed page
		return 933, true
	case codepage == 836:
		return 935, true
	}
	if _, ok := pages[codepage]; !ok {
		return 0, false
	}
	return codepage, true
}
