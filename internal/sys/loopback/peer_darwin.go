package loopback

import (
	"net/netip"
	"os"
	"sync"

	"github.com/ebitengine/purego"
)

// SameUser reports whether the remote end of a loopback TCP connection belongs
// to the user who runs this process.
func SameUser(local, remote netip.AddrPort) (bool, error) {
	l, err := loadLibproc()
	if err != nil {
		return false, err
	}
	return l.sameUser(os.Geteuid(), local, remote)
}

var loadLibproc = sync.OnceValues(func() (*libproc, error) {
	library, err := purego.Dlopen("/usr/lib/libSystem.B.dylib", purego.RTLD_NOW)
	if err != nil {
		return nil, err
	}
	var l libproc
	for name, function := range map[string]any{"proc_listpids": &l.listPIDs, "proc_pidinfo": &l.pidInfo, "proc_pidfdinfo": &l.pidFDInfo} {
		address, err := purego.Dlsym(library, name)
		if err != nil {
			return nil, err
		}
		purego.RegisterFunc(function, address)
	}
	return &l, nil
})
