package winservice

import (
	"slices"
	"strings"
)

// rights is an access mask, with generic rights mapped to those of a file.
type rights uint32

const (
	rightWriteData   rights = 0x2 // For a folder, it is the right to add a file.
	rightAppendData  rights = 0x4
	rightExecute     rights = 0x20
	rightDeleteChild rights = 0x40
	rightDelete      rights = 0x10000
	rightWriteDAC    rights = 0x40000
	rightWriteOwner  rights = 0x80000

	rightsRead    rights = 0x120089 // FILE_GENERIC_READ
	rightsWrite   rights = 0x120116 // FILE_GENERIC_WRITE
	rightsExecute rights = 0x1200a0 // FILE_GENERIC_EXECUTE
	rightsAll     rights = 0x1f01ff // FILE_ALL_ACCESS

	// Any one of these lets its holder put something else at a file's path.
	replaceFile   = rightWriteData | rightAppendData | rightDelete | rightWriteDAC | rightWriteOwner
	replaceFolder = rightDeleteChild | rightDelete | rightWriteDAC | rightWriteOwner
)

// fileRights maps the four generic rights at the top of an access mask.
func fileRights(mask uint32) rights {
	r := rights(mask) & rightsAll
	for i, specific := range []rights{rightsAll, rightsExecute, rightsWrite, rightsRead} {
		if mask&(1<<(28+i)) != 0 {
			r |= specific
		}
	}
	return r
}

// inheritance has the flags of an entry that say what it applies to.
type inheritance uint8

const (
	toFiles     inheritance = 1 << iota // OBJECT_INHERIT_ACE
	toFolders                           // CONTAINER_INHERIT_ACE
	oneLevel                            // NO_PROPAGATE_INHERIT_ACE
	notToItself                         // INHERIT_ONLY_ACE
)

// An entry of an access list allows rights to an account or a group.
type entry struct {
	sid         string
	rights      rights
	inheritance inheritance
}

// security says who owns a file or folder, and who is allowed to use it. Entries that deny are left out.
type security struct {
	owner   string
	entries []entry
}

// These are well-known security identifiers.
const (
	sidEveryone         = "S-1-1-0"
	sidAuthenticated    = "S-1-5-11"
	sidUsers            = "S-1-5-32-545"
	sidSystem           = "S-1-5-18"
	sidAdministrators   = "S-1-5-32-544"
	sidCreatorOwner     = "S-1-3-0"
	sidOwnerRights      = "S-1-3-4"
	sidTrustedInstaller = "S-1-5-80-956008885-3418522649-1831038044-1853292631-2271478464"
)

// allows reports whether the service already has the rights for u, by its own identifier or by a group of all accounts.
func (s security) allows(service string, u use) bool {
	want := u.entry(service)
	needed := want.inheritance &^ oneLevel
	var onItself, below rights
	for _, e := range s.entries {
		if !slices.Contains([]string{service, sidEveryone, sidAuthenticated, sidUsers}, e.sid) {
			continue
		}
		if e.inheritance&notToItself == 0 {
			onItself |= e.rights
		}
		if e.inheritance&needed == needed && e.inheritance&oneLevel <= want.inheritance&oneLevel {
			below |= e.rights
		}
	}
	if needed == 0 {
		below = onItself
	}
	return onItself&below&want.rights == want.rights
}

// outsidersWith returns who has any of the rights, and is neither an administrator nor one of
// trusted. An owner has every right, since it may change the list.
func (s security) outsidersWith(r rights, trusted ...string) (sids []string) {
	for _, e := range append([]entry{{sid: s.owner, rights: rightsAll}}, s.entries...) {
		applies := e.rights&r != 0 && e.inheritance&notToItself == 0
		if applies && e.sid != "" && !isAdministrator(e.sid) && !slices.Contains(trusted, e.sid) && !slices.Contains(sids, e.sid) {
			sids = append(sids, e.sid)
		}
	}
	return sids
}

func isAdministrator(sid string) bool {
	if strings.HasPrefix(sid, "S-1-5-21-") { // It belongs to this machine or to a domain.
		const administrator, domainAdmins, enterpriseAdmins = "500", "512", "519"
		return slices.Contains([]string{administrator, domainAdmins, enterpriseAdmins}, sid[strings.LastIndex(sid, "-")+1:])
	}
	// The last two stand for the owner, who is judged apart.
	return slices.Contains([]string{sidSystem, sidAdministrators, sidTrustedInstaller, sidCreatorOwner, sidOwnerRights}, sid)
}
