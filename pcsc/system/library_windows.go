package system

import (
	"fmt"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"

	"cardbridge/pcsc"
)

// loadLibrary searches only the system folder, because the program's own folder may be Downloads,
// where any site can put a DLL.
func loadLibrary() (library, error) {
	file := windows.NewLazySystemDLL("winscard.dll")
	return newWinSCard(serviceEnabled).link(func(function any, symbol string) error {
		procedure := file.NewProc(symbol)
		if err := procedure.Find(); err != nil {
			return fmt.Errorf("%w: winscard.dll, which is part of Windows, does not load (%w); repair it (as administrator: sfc /scannow), or try --sim generic:piv", pcsc.ErrNoService, err)
		}
		purego.RegisterFunc(function, procedure.Addr())
		return nil
	})
}

func serviceEnabled() bool {
	key, err := registry.OpenKey(registry.LOCAL_MACHINE, `SYSTEM\CurrentControlSet\Services\SCardSvr`, registry.QUERY_VALUE)
	if err != nil {
		return false
	}
	defer key.Close()
	start, _, err := key.GetIntegerValue("Start")
	return err == nil && start != windows.SERVICE_DISABLED
}
