package fido

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRealProgramsAreNotRefused(t *testing.T) {
	var f Filter // The programs share a reader.
	for _, name := range []string{"ykman", "opensc", "gnupg"} {
		recording, err := os.ReadFile("testdata/" + name + ".txt")
		require.NoError(t, err)
		commands := 0
		for line := range strings.Lines(string(recording)) {
			if command, answer, _ := strings.Cut(strings.TrimSpace(line), " "); command != "#" {
				assert.True(t, f.AdmitCommand(unhex(t, command)), "%s: %s", name, command)
				f.Answered(unhex(t, answer))
				commands++
			}
		}
		assert.Greater(t, commands, 30, name)
	}
}
