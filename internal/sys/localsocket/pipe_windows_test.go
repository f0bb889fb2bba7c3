package localsocket

import (
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/windows"

	"cardbridge/internal/sys/winuser"
)

func TestThePipeIsTheUsersAloneAndNoOtherIsTrusted(t *testing.T) {
	path := filepath.Join(t.TempDir(), "daemon.sock")
	listener, err := Listen(path, 0o600)
	require.NoError(t, err)
	go Serve(t.Context(), listener, slog.New(slog.DiscardHandler), func(net.Conn) { <-t.Context().Done() })
	conn, err := Dial(path)
	require.NoError(t, err)
	defer conn.Close()
	pipe, _, err := peerProcess(conn)
	require.NoError(t, err)
	security, err := windows.GetSecurityInfo(pipe, windows.SE_KERNEL_OBJECT, windows.DACL_SECURITY_INFORMATION)
	require.NoError(t, err)
	user, err := winuser.Current()
	require.NoError(t, err)
	assert.Regexp(t, fmt.Sprintf(`D:P?\(A;;\w+;;;(%s|LA)\)$`, user), security.String())

	// Only an administrator may give an object to that group.
	theirs, err := windows.SecurityDescriptorFromString("O:BA")
	require.NoError(t, err)
	other, err := windows.CreateNamedPipe(windows.StringToUTF16Ptr(pipePrefix+"OTHER"), windows.PIPE_ACCESS_DUPLEX, 0, 1, 0, 0, 0,
		&windows.SecurityAttributes{SecurityDescriptor: theirs})
	if err == windows.ERROR_INVALID_OWNER { //nolint:errorlint // an Errno
		t.Skip("the rest needs an administrator")
	}
	require.NoError(t, err)
	defer func() { _ = windows.CloseHandle(other) }()
	require.NoError(t, os.WriteFile(path, []byte(pipePrefix+"OTHER"), 0o600))
	conn, err = Dial(path)
	require.NoError(t, err)
	defer conn.Close()
	assert.ErrorContains(t, CheckSameUser(conn), "another user")
}

func TestOnlyALocalPipeOfOursIsDialled(t *testing.T) {
	path := filepath.Join(t.TempDir(), "daemon.sock")
	for _, name := range []string{"", path, pipePrefix + `A\..\B`} {
		require.NoError(t, os.WriteFile(path, []byte(name), 0o600))
		_, err := Dial(path)
		assert.ErrorContains(t, err, "names no pipe")
	}
}
