package osfile

import (
	"crypto/sha1" //nolint:gosec // Windows derives a service's SID with it
	"encoding/binary"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"unicode/utf16"
	"unsafe"

	"golang.org/x/sys/windows"
)

// An inheritance is the flags of an access list's entry, as SDDL spells them.
type inheritance string

const (
	notInherited inheritance = ""
	inherited    inheritance = "OICI" // by the files and folders that any program makes inside
)

// privateDescriptor returns the security descriptor of a private file. Its access list is protected, and so
// inherits nothing from the parent folder.
func privateDescriptor(flags inheritance) (*windows.SECURITY_DESCRIPTOR, error) {
	const system, administrators = "S-1-5-18", "S-1-5-32-544"
	user, err := windows.GetCurrentProcessToken().GetTokenUser()
	if err != nil {
		return nil, fmt.Errorf("find the running account: %w", err)
	}
	accounts := []string{system, administrators, ServiceSID(Service), user.User.Sid.String()}
	slices.Sort(accounts)
	var sddl strings.Builder
	sddl.WriteString("D:P")
	for _, sid := range slices.Compact(accounts) {
		fmt.Fprintf(&sddl, "(A;%s;FA;;;%s)", flags, sid)
	}
	return windows.SecurityDescriptorFromString(sddl.String())
}

func privateAttributes(flags inheritance) (*windows.SecurityAttributes, error) {
	descriptor, err := privateDescriptor(flags)
	if err != nil {
		return nil, err
	}
	return &windows.SecurityAttributes{Length: uint32(unsafe.Sizeof(windows.SecurityAttributes{})), SecurityDescriptor: descriptor}, nil
}

// ServiceSID returns the SID of the account NT SERVICE\name. Windows can look that up only once the
// service is installed, but it is a digest of the name, and so the same on every machine.
func ServiceSID(name string) string {
	var text []byte
	for _, unit := range utf16.Encode([]rune(strings.ToUpper(name))) {
		text = binary.LittleEndian.AppendUint16(text, unit)
	}
	digest := sha1.Sum(text) //nolint:gosec // see the import
	parts := []string{"S-1-5-80"}
	for word := range slices.Chunk(digest[:], 4) {
		parts = append(parts, fmt.Sprint(binary.LittleEndian.Uint32(word)))
	}
	return strings.Join(parts, "-")
}

// MakePrivate gives a file the rights that a new one would have.
func MakePrivate(path string) error {
	descriptor, err := privateDescriptor(notInherited)
	if err != nil {
		return err
	}
	return protect(path, descriptor)
}

// CopyRights gives one file the access list of another, such as one that an administrator has added
// an account to. A list that inherits from its folder is not copied, since nobody chose it for the file.
func CopyRights(from, to string) error {
	descriptor, err := windows.GetNamedSecurityInfo(from, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	if err != nil {
		return &fs.PathError{Op: "read the rights of", Path: from, Err: err}
	}
	control, _, err := descriptor.Control()
	if err != nil || control&windows.SE_DACL_PROTECTED == 0 {
		return err
	}
	return protect(to, descriptor)
}

// protect gives a file exactly the access list of a protected descriptor.
func protect(path string, descriptor *windows.SECURITY_DESCRIPTOR) error {
	const parts = windows.DACL_SECURITY_INFORMATION | windows.PROTECTED_DACL_SECURITY_INFORMATION
	file, err := open(path, windows.READ_CONTROL|windows.WRITE_DAC, windows.OPEN_EXISTING)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := windows.SetKernelObjectSecurity(windows.Handle(file.Fd()), parts, descriptor); err != nil {
		return &fs.PathError{Op: "set the rights of", Path: path, Err: err}
	}
	return nil
}

// Exposure returns advice on how to make a file private, if every account can read it. Otherwise it returns
// the empty string.
func Exposure(path string) (remedy string) {
	descriptor, err := windows.GetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	if err != nil || descriptor == nil {
		return ""
	}
	if group := publicReader(descriptor); group != "" {
		return "in its Properties, under Security, disable inheritance and remove " + group
	}
	return ""
}

// publicReader returns the name of a group such as Everyone that descriptor lets read the file, or the empty
// string. It gives up at an entry that denies reading, because such a list may well have been set up with
// care.
func publicReader(descriptor *windows.SECURITY_DESCRIPTOR) string {
	const reading = windows.FILE_READ_DATA | windows.GENERIC_READ | windows.GENERIC_ALL
	public := map[string]string{"S-1-1-0": "Everyone", "S-1-5-11": "Authenticated Users", "S-1-5-32-545": "Users"}
	list, _, err := descriptor.DACL()
	if err != nil || list == nil { // The disk has no access lists, so there is nothing to remove.
		return ""
	}
	for i := range uint32(list.AceCount) {
		var entry *windows.ACCESS_ALLOWED_ACE
		if windows.GetAce(list, i, &entry) != nil {
			continue
		}
		if entry.Header.AceFlags&windows.INHERIT_ONLY_ACE != 0 || entry.Mask&reading == 0 {
			continue
		}
		if entry.Header.AceType != windows.ACCESS_ALLOWED_ACE_TYPE {
			return ""
		}
		sid := (*windows.SID)(unsafe.Pointer(&entry.SidStart)) //nolint:gosec // the SID follows in place
		if name, ok := public[sid.String()]; ok {
			return name
		}
	}
	return ""
}
