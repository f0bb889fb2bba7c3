package system

import (
	"fmt"

	"github.com/ebitengine/purego"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

func loadLibrary() (library, error) {
	file, err := purego.Dlopen("libpcsclite.so.1", purego.RTLD_NOW)
	if err != nil {
		return nil, fmt.Errorf("%w: %w; install pcscd (on Debian: sudo apt install pcscd), or try --sim generic:piv", pcsc.ErrNoService, pcscutil.ErrNoLibrary)
	}
	bind := symbolsOf(file, "libpcsclite")
	var setenv func(name, value string, overwrite int32) int32
	if err := bind(&setenv, "setenv"); err != nil {
		return nil, err
	}
	// Without this variable, the library retries a command until another program's transaction
	// ends, and may send it long after its caller has given up. It is set only in C's environment,
	// so programs that Go starts do not inherit it.
	setenv("PCSCLITE_NO_BLOCKING", "1", 1)
	return newPCSCLite().link(bind)
}
