package osfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/windows"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/testkit"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Wine keeps of an access list only what a Unix mode can say, so this reads back no
// more than whether everyone may read. The next test has the whole list.
func TestNewFilesArePrivateInAPublicFolder(t *testing.T) {
	dir := t.TempDir()
	in := func(name string) string { return filepath.Join(dir, name) }
	testkit.LetEveryoneRead(t, dir)
	must(t, os.WriteFile(in("plain"), nil, 0o600))
	must(t, os.WriteFile(in("mended"), nil, 0o600))

	must(t, MkdirAll(dir))
	must(t, WriteFile(in("plain"), nil))
	for _, path := range []string{dir, in("plain")} {
		if Exposure(path) == "" {
			t.Errorf("%s was not left as it was", path)
		}
	}

	must(t, MakePrivate(in("mended")))
	must(t, WriteFile(in("written"), nil))
	must(t, MkdirAll(in("a/b")))
	var reserved Reservation
	must(t, reserved.Add(in("reserved")))
	must(t, reserved.Rename(in("reserved"), in("renamed")))
	folder, err := MkdirTemp(dir, "x-")
	must(t, err)
	temporary, err := CreateTemp(dir, "x-*.tmp")
	must(t, err)
	must(t, temporary.Close())
	for _, path := range []string{in("mended"), in("written"), in("a"), in("a/b"), in("renamed"), folder, temporary.Name()} {
		if _, err := os.Stat(path); err != nil || Exposure(path) != "" {
			t.Errorf("%s: got the error %v and %q, want it private", path, err, Exposure(path))
		}
	}
}

func TestPrivateListHasFourAccountsAndInheritsNothing(t *testing.T) {
	// Microsoft publishes this SID.
	if got, want := ServiceSID("TrustedInstaller"), "S-1-5-80-956008885-3418522649-1831038044-1853292631-2271478464"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	user, err := windows.GetCurrentProcessToken().GetTokenUser()
	must(t, err)
	descriptor, err := privateDescriptor(inherited)
	must(t, err)
	rest := descriptor.String()
	for _, account := range []string{"SY", "BA", ServiceSID(Service), user.User.Sid.String()} {
		one, err := windows.SecurityDescriptorFromString("D:(A;OICI;FA;;;" + account + ")")
		must(t, err)
		entry := strings.TrimPrefix(one.String(), "D:")
		if !strings.Contains(descriptor.String(), entry) {
			t.Errorf("%s lacks %s", descriptor, entry)
		}
		rest = strings.Replace(rest, entry, "", 1)
	}
	if rest != "D:P" {
		t.Errorf("%s has more or less than the four accounts and the protection: %s", descriptor, rest)
	}
}

func TestPublicReader(t *testing.T) {
	for sddl, want := range map[string]string{
		"D:(A;;FA;;;BA)(A;ID;0x1200a9;;;BU)": "Users",
		"D:(A;;GR;;;AU)":                     "Authenticated Users",
		"D:(A;;FA;;;WD)":                     "Everyone",
		"D:P(A;;FA;;;SY)(A;;FA;;;BA)":        "",
		"D:(A;;0x80;;;WD)":                   "", // attributes only
		"D:(A;OIIO;FA;;;WD)":                 "",
		"D:(D;;FR;;;BU)(A;;FR;;;BU)":         "",
	} {
		descriptor, err := windows.SecurityDescriptorFromString(sddl)
		must(t, err)
		if got := publicReader(descriptor); got != want {
			t.Errorf("%s: got %q, want %q", sddl, got, want)
		}
	}
}

func TestFlagsMeanWhatTheyDoInPackageOS(t *testing.T) {
	dir := filepath.Join(t.TempDir(), strings.Repeat("long", 40), strings.Repeat("path", 40))
	path := filepath.Join(dir, "file")
	must(t, MkdirAll(dir))
	if _, err := Open(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file: got the error %v", err)
	}
	must(t, WriteFile(path, []byte("longer")))
	must(t, WriteFile(path, []byte("one")))
	file, err := OpenFile(path, os.O_WRONLY|os.O_APPEND)
	must(t, err)
	_, err = file.WriteString(" two")
	must(t, errors.Join(err, file.Close()))
	if _, err := OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL); !errors.Is(err, fs.ErrExist) {
		t.Errorf("an existing file: got the error %v", err)
	}
	if got, err := ReadFile(path); string(got) != "one two" {
		t.Errorf("got %q and the error %v", got, err)
	}
	if MkdirAll(path) == nil {
		t.Error("a file was taken for a folder")
	}
	must(t, WriteFile(os.DevNull, []byte("nothing")))
}
