//go:build unix

package localsocket

import (
	"net"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestALinkFitsMacOSsAddressAndLeavesOnlyTheSocket(t *testing.T) {
	const name, sunPath = "beside-99999.sock", 104
	folder := longFolder(t)
	var link string
	require.NoError(t, throughLink(folder, func(short string) error {
		link = short
		assert.Less(t, len(filepath.Join(short, name)), sunPath)
		listener, err := net.Listen("unix", filepath.Join(short, name))
		if err == nil {
			t.Cleanup(func() { _ = listener.Close() })
		}
		return err
	}))
	assert.NoDirExists(t, filepath.Dir(link))
	conn, err := Dial(filepath.Join(folder, name))
	require.NoError(t, err)
	assert.NoError(t, conn.Close())
}
