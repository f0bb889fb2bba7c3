package loopback

import (
	"net/netip"
	"unsafe"

	"golang.org/x/sys/windows"

	"cardbridge/internal/sys/winuser"
)

const tableOfConnections = 7 // TCP_TABLE_OWNER_MODULE_CONNECTIONS

var getExtendedTCPTable = windows.NewLazySystemDLL("iphlpapi.dll").NewProc("GetExtendedTcpTable")

// SameUser reports whether the remote end of a loopback TCP connection belongs
// to the user who runs this process.
func SameUser(local, remote netip.AddrPort) (bool, error) {
	return windowsKernel{tcpTable, winuser.Owns}.sameUser(local, remote)
}

func tcpTable(ipv4 bool) ([]byte, error) {
	if err := getExtendedTCPTable.Find(); err != nil {
		return nil, err
	}
	family := uintptr(windows.AF_INET6)
	if ipv4 {
		family = windows.AF_INET
	}
	for size := uint32(64 << 10); ; size *= 2 { // the table may grow between two calls
		table := make([]byte, size)
		status, _, _ := getExtendedTCPTable.Call(uintptr(unsafe.Pointer(&table[0])), uintptr(unsafe.Pointer(&size)), 0, family, tableOfConnections, 0)
		if status := windows.Errno(uint32(status)); status == 0 {
			return table, nil
		} else if status != windows.ERROR_INSUFFICIENT_BUFFER {
			return nil, status
		}
	}
}
