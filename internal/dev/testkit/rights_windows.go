package testkit

import (
	"testing"

	"golang.org/x/sys/windows"
)

// LetEveryoneRead opens a file to every account, or a folder and all that is later made in it.
func LetEveryoneRead(tb testing.TB, path string) {
	tb.Helper()
	user, err := windows.GetCurrentProcessToken().GetTokenUser()
	if err != nil {
		tb.Fatal(err)
	}
	descriptor, err := windows.SecurityDescriptorFromString("D:(A;OICI;FA;;;" + user.User.Sid.String() + ")(A;OICI;FRFX;;;WD)")
	if err != nil {
		tb.Fatal(err)
	}
	list, _, err := descriptor.DACL()
	if err == nil {
		err = windows.SetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION, nil, nil, list, nil)
	}
	if err != nil {
		tb.Fatal(err)
	}
}
