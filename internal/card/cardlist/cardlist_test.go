package cardlist

import (
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var atr = []byte{0x3B, 0x02, 0x14, 0x5A}

// inBubble runs check with a fake clock and with temporary paths for the user's and the system's
// lists.
func inBubble(t *testing.T, check func(t *testing.T, user, system string)) {
	home := t.TempDir()
	for _, name := range []string{"XDG_CACHE_HOME", "HOME", "USERPROFILE"} {
		t.Setenv(name, home)
	}
	systemPaths = []string{filepath.Join(home, "system")}
	synctest.Test(t, func(t *testing.T) {
		check(t, filepath.Join(home, "smartcard_list.txt"), systemPaths[0])
		time.Sleep(keepFor)
		synctest.Wait()
		assert.Nil(t, recent.list, "memory is held while idle")
		recent.forget = nil
	})
}

func write(t *testing.T, path, text string) {
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
}

func TestEntriesAreRegularExpressions(t *testing.T) {
	inBubble(t, func(t *testing.T, _, system string) {
		write(t, system, "# 3B 02 14 5A\r\n3b .. 14 5.\r\n\tDots\r\n\tExact\r\n\r\n"+
			"3B 02 14 5A\n\tExact\n\tSecond line\n\n3B 0[1-3] .*\n\tClass\n\n3B 02 14\n\tShorter\n\n3B 02 1. 5A ..\n\tLonger\n\n3B (\n\tBroken\n")
		assert.Equal(t, []string{"Exact", "Second line", "Dots", "Class"}, Names(atr))
		assert.Nil(t, Names([]byte{0x3F, 0x00}))
		assert.Nil(t, Names(nil))
	})
}

func TestTheUsersCopyComesFirst(t *testing.T) {
	inBubble(t, func(t *testing.T, user, system string) {
		assert.Nil(t, Names(atr))
		write(t, system, "3B 02 14 5A\n\tSystem\n")
		write(t, user, "")
		assert.Equal(t, []string{"System"}, Names(atr))
		for _, name := range []string{"User", "Updated"} {
			write(t, user, "3B 02 14 5A\n\t"+name)
			assert.Equal(t, []string{name}, Names(atr))
		}
	})
}
