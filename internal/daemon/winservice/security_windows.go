package winservice

import (
	"errors"
	"path/filepath"
	"runtime"
	"strings"
	"unsafe"

	"golang.org/x/sys/windows"
)

func (machine) isRemote(path string) bool {
	volume := strings.TrimPrefix(filepath.VolumeName(path), `\\?\`)
	if !strings.HasSuffix(volume, ":") {
		return volume != ""
	}
	return windows.GetDriveType(windows.StringToUTF16Ptr(volume+`\`)) == windows.DRIVE_REMOTE
}

// readSecurity returns a nil list for a file that is open to everyone, as on a FAT disk.
func readSecurity(path string) (*windows.SECURITY_DESCRIPTOR, *windows.ACL, error) {
	descriptor, err := windows.GetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, windows.OWNER_SECURITY_INFORMATION|windows.DACL_SECURITY_INFORMATION)
	if err != nil || descriptor == nil {
		return nil, nil, err
	}
	list, _, err := descriptor.DACL()
	if errors.Is(err, windows.ERROR_OBJECT_NOT_FOUND) {
		return descriptor, nil, nil
	}
	return descriptor, list, err
}

func (machine) security(path string) (s security, _ error) {
	descriptor, list, err := readSecurity(path)
	if err != nil {
		return s, err
	}
	if list == nil {
		return security{entries: []entry{{sidEveryone, rightsAll, toFiles | toFolders}}}, nil
	}
	if owner, _, err := descriptor.Owner(); err == nil && owner != nil {
		s.owner = owner.String()
	}
	for i := range uint32(list.AceCount) {
		var ace *windows.ACCESS_ALLOWED_ACE
		if err := windows.GetAce(list, i, &ace); err != nil {
			return s, err
		}
		if ace.Header.AceType == windows.ACCESS_ALLOWED_ACE_TYPE {
			sid := (*windows.SID)(unsafe.Pointer(&ace.SidStart)) //nolint:gosec // Windows stores the whole SID from that field on
			s.entries = append(s.entries, entry{sid.String(), fileRights(uint32(ace.Mask)), inheritance(ace.Header.AceFlags)})
		}
	}
	return s, nil
}

func (m machine) allow(g grant) (undo func() error, _ error) {
	descriptor, before, err := readSecurity(g.path)
	if err != nil {
		return nil, err
	}
	flags, _, err := descriptor.Control()
	if err != nil {
		return nil, err
	}
	e := g.use.entry(m.service)
	sid, err := windows.StringToSid(e.sid)
	if err != nil {
		return nil, err
	}
	var pinner runtime.Pinner // The entry has only the address of the identifier.
	pinner.Pin(sid)
	defer pinner.Unpin()
	after, err := windows.ACLFromEntries([]windows.EXPLICIT_ACCESS{{
		AccessMode: windows.GRANT_ACCESS, AccessPermissions: windows.ACCESS_MASK(e.rights), Inheritance: uint32(e.inheritance),
		Trustee: windows.TRUSTEE{TrusteeForm: windows.TRUSTEE_IS_SID, TrusteeValue: windows.TrusteeValueFromSID(sid)},
	}}, before)
	if err != nil {
		return nil, err
	}
	set := func(list *windows.ACL) error {
		what := windows.SECURITY_INFORMATION(windows.DACL_SECURITY_INFORMATION)
		if flags&windows.SE_DACL_PROTECTED != 0 { // A private file must not start to inherit from its folder.
			what |= windows.PROTECTED_DACL_SECURITY_INFORMATION
		}
		return windows.SetNamedSecurityInfo(g.path, windows.SE_FILE_OBJECT, what, nil, nil, list, nil)
	}
	return func() error { return set(before) }, set(after)
}

func (machine) accountName(id string) string {
	sid, err := windows.StringToSid(id)
	if err != nil {
		return id
	}
	name, domain, _, err := sid.LookupAccount("")
	if err != nil {
		return id
	}
	return strings.TrimPrefix(domain+`\`+name, `\`)
}
