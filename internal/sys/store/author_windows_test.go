package store

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/windows"
)

func TestOnlyWhatAdministratorsAloneCanChangeIsTrusted(t *testing.T) {
	const (
		user = "S-1-5-21-1-2-3-1001"
		// These are the permissions inherited from ProgramData. In a folder, users may also
		// add files.
		file   = "D:(A;ID;FA;;;SY)(A;ID;FA;;;BA)(A;ID;0x1200a9;;;BU)"
		folder = file + "(A;OICIIOID;GA;;;CO)(A;CIID;0x116;;;BU)"
	)
	for _, c := range []struct {
		sddl   string
		rights windows.ACCESS_MASK
		want   string
	}{
		{"O:BA" + file, changeFile, ""},
		{"O:SY" + file + "(D;;FA;;;BG)", changeFile, ""},
		{"O:BA" + folder, changeFolder, ""},
		{"O:" + user + file, changeFile, "belongs to " + user},
		{"O:BA" + file + "(A;ID;FA;;;" + user + ")", changeFile, "changed by " + user},
		{"O:BA" + file + "(A;;0x4;;;WD)", changeFile, "changed by"},
		{"O:BA" + folder + "(A;;0x40;;;BU)", changeFolder, "changed by"},
		{"O:BA", changeFile, "anyone"},
		{file, changeFile, "no owner"},
	} {
		security, err := windows.SecurityDescriptorFromString(c.sddl)
		require.NoError(t, err, c.sddl)
		if err := checkAdministratorsOnly(security, c.rights); c.want == "" {
			assert.NoError(t, err, c.sddl)
		} else {
			assert.ErrorContains(t, err, c.want, c.sddl)
		}
	}
}
