package loopback

import (
	"net"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestListenRefusesWhatIsNotLoopback(t *testing.T) {
	for address, want := range map[string]string{
		":8000": "loopback only", "0.0.0.0:8000": "loopback only", "[::]:8000": "loopback only",
		"example.com:8000": "loopback only", "8000": "HOST:PORT", "127.0.0.1:http": "HOST:PORT", "127.0.0.1:70000": "HOST:PORT",
	} {
		_, err := Listen(address)
		assert.ErrorContains(t, err, want, address)
	}
}

func TestSameUserKnowsOnlyALivePeer(t *testing.T) {
	listener, err := Listen("localhost:0")
	require.NoError(t, err)
	defer listener.Close()
	_, err = Listen(listener.Addr().String())
	require.ErrorIs(t, err, ErrPortTaken)
	client, err := net.Dial("tcp", listener.Addr().String())
	require.NoError(t, err)
	local, remote := netip.MustParseAddrPort(listener.Addr().String()), netip.MustParseAddrPort(client.LocalAddr().String())

	same, err := SameUser(local, remote)
	require.NoError(t, err)
	assert.True(t, same)

	require.NoError(t, client.Close())
	same, err = SameUser(local, remote)
	require.Error(t, err)
	assert.False(t, same)
}
