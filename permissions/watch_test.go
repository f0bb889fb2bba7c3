package permissions

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// watched returns an authority that watches its files, and a pass for reader r. Neither folder
// exists beforehand, as on a new machine.
func watched(t *testing.T) (*Authority, *Pass) {
	root := t.TempDir()
	a := New(Config{Folder: filepath.Join(root, "home"), PolicyFile: filepath.Join(root, "etc", "policy.json")})
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		a.Watch(ctx)
	}()
	t.Cleanup(func() {
		stop()
		<-stopped
	})
	require.Eventually(t, a.isWatching, time.Minute, time.Millisecond)
	require.NoError(t, a.Put(Grant{Origin: siteA, Decision: Always}, Grant{Origin: siteA, AllReaders: true, Decision: Always}))
	pass, err := a.Visit(siteA).Request(t.Context(), "r")
	require.NoError(t, err)
	return a, pass
}

func TestAnEditByHandEndsAPassWithNoCheck(t *testing.T) {
	for name, edit := range map[string]func(Config) error{
		"grants written":  func(c Config) error { return os.WriteFile(grantsFile(c.Folder).Path, []byte(`{"version":1}`), 0o600) },
		"grants removed":  func(c Config) error { return os.Remove(grantsFile(c.Folder).Path) },
		"home moved away": func(c Config) error { return os.Rename(c.Folder, c.Folder+".old") },
		"a policy appears": func(c Config) error {
			return errors.Join(os.Mkdir(filepath.Dir(c.PolicyFile), 0o700), os.WriteFile(c.PolicyFile, []byte(`{"blockOthers":true}`), 0o600))
		},
	} {
		if name == "home moved away" && runtime.GOOS == "darwin" {
			continue // There only the file itself is watched.
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, pass := watched(t)
			ended := make(chan error)
			pass.OnEnd(func(reason error) { ended <- reason })
			require.NoError(t, edit(a.config))
			assert.ErrorIs(t, <-ended, errRevoked)
		})
	}
}

// This test hangs if a connected page has to wait for the disk.
func TestAStalledHomeFolderDelaysNoPageAndNoRevocation(t *testing.T) {
	a, pass := watched(t)
	stalled := make(chan struct{})
	a.mainLog.enqueue(func() { <-stalled })
	a.grantsDisk.Lock() // as a read that never returns holds it

	require.NoError(t, pass.Check())
	assert.False(t, pass.KeepsCardState())
	assert.Nil(t, pass.visit.ReaderFilter(Raw))
	pass.Audit("wrong-pin")
	_, err := pass.visit.Request(t.Context(), "another")
	require.NoError(t, err)

	ended, saved := make(chan error), make(chan error)
	pass.OnEnd(func(reason error) { ended <- reason })
	go func() {
		_, err := a.Revoke(siteA, "")
		saved <- err
	}()
	assert.ErrorIs(t, <-ended, errRevoked)

	a.grantsDisk.Unlock()
	close(stalled)
	require.NoError(t, <-saved)
	records, err := a.AuditLog()
	require.NoError(t, err)
	assert.Equal(t, []string{"wrong-pin", "revoked"}, []string{records[2].Event, records[3].Event})
}
