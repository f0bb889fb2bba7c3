//go:build e2e && linux

package tokens

import (
	"context"
	_ "embed"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
)

// CACPIN is the PIN of every CAC card.
const CACPIN = "24681357"

//go:embed testdata/cac.c
var cacSource string

type cac struct {
	commands io.Writer
	answers  io.Reader
}

// NewCAC returns libcacard's CAC card, for rig.InsertOverVPCD. It takes up to three credentials,
// which must have 2048-bit RSA keys. OpenSC takes them for the ID, signature and encryption keys.
func NewCAC(t testing.TB, credentials ...Credential) testcard.Responder {
	folder := t.TempDir()
	run := func(program string, arguments ...string) string {
		return rig.Succeed(t, rig.Command(nil, program, arguments...))
	}
	program, source := filepath.Join(folder, "cac"), filepath.Join(folder, "cac.c")
	require.NoError(t, os.WriteFile(source, []byte(cacSource), 0o600))
	run("gcc", append([]string{"-Wall", "-Werror", "-o", program, source}, strings.Fields(run("pkg-config", "--cflags", "--libs", "libcacard"))...)...)

	database, names := NewNSSDatabase(t, CACPIN, credentials...)
	cmd := rig.Command(nil, program, fmt.Sprintf(`db="%s" use_hw=no soft=(,CAC,CAC,,%s)`, database, strings.Join(names, ",")))
	commands, err := cmd.StdinPipe()
	require.NoError(t, err)
	answers, err := cmd.StdoutPipe()
	require.NoError(t, err)
	rig.Start(t, cmd).Await("ready\n")
	return cac{commands, answers}
}

// Reset sends an empty message, which the program takes for a power cycle.
func (c cac) Reset() []byte {
	atr, _ := c.Transmit(context.Background(), nil)
	return atr
}

func (c cac) Transmit(_ context.Context, command []byte) ([]byte, error) {
	if _, err := c.commands.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(command))), command...)); err != nil {
		return nil, err
	}
	var size uint16
	if err := binary.Read(c.answers, binary.BigEndian, &size); err != nil {
		return nil, err
	}
	answer := make([]byte, size)
	_, err := io.ReadFull(c.answers, answer)
	return answer, err
}
