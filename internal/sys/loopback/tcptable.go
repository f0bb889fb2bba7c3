package loopback

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"
)

// rowLayout has the offsets in a row of Windows' TCP table, from tcpmib.h.
type rowLayout struct {
	size, addressSize                    int
	local, localPort, remote, remotePort int
	state, process, bound                int
}

var (
	ipv4Row = rowLayout{size: 160, addressSize: 4, state: 0, local: 4, localPort: 8, remote: 12, remotePort: 16, process: 20, bound: 24}    // MIB_TCPROW_OWNER_MODULE
	ipv6Row = rowLayout{size: 192, addressSize: 16, local: 0, localPort: 20, remote: 24, remotePort: 44, state: 48, process: 52, bound: 56} // MIB_TCP6ROW_OWNER_MODULE
)

const (
	firstRow       = 8 // the count, and padding
	mibEstablished = 5
	// unixEpoch is the start of 1970 as a FILETIME, which counts steps of 100 ns.
	unixEpoch = 116444736000000000
	// clockTick allows for a socket's creation time being less precise than a process's.
	clockTick = 50 * time.Millisecond
)

// windowsKernel holds Windows' functions as fields, so that the rest of this file can be
// tested on any system.
type windowsKernel struct {
	tcpTable func(ipv4 bool) ([]byte, error)
	owns     func(pid uint32) (same bool, started time.Time, err error)
}

func (k windowsKernel) sameUser(local, remote netip.AddrPort) (bool, error) {
	layout, ipv4 := ipv6Row, remote.Addr().Unmap().Is4()
	if ipv4 {
		layout = ipv4Row
	}
	table, err := k.tcpTable(ipv4)
	if err != nil {
		return false, fmt.Errorf("asking Windows who owns %s: %w", remote, err)
	}
	row, err := layout.find(table, canonical(remote), canonical(local))
	if err != nil {
		return false, err
	}
	pid := binary.LittleEndian.Uint32(row[layout.process:])
	same, started, err := k.owns(pid)
	// A socket can outlive the process that bound it, and that process's id may then be reused
	// by one of ours. So the process must be older than the socket. A time of 0 means that the
	// table does not give one.
	if bound := int64(binary.LittleEndian.Uint64(row[layout.bound:])); same && bound != 0 && started.After(time.Unix(0, (bound-unixEpoch)*100).Add(clockTick)) {
		return false, fmt.Errorf("process %d is younger than its socket; if the clock was put back, restart the browser", pid)
	}
	return same, err
}

// find returns the row of the established socket with the local address from and the remote
// address to.
func (l rowLayout) find(table []byte, from, to netip.AddrPort) ([]byte, error) {
	if len(table) < firstRow || uint64(len(table)-firstRow) < uint64(binary.LittleEndian.Uint32(table))*uint64(l.size) {
		return nil, errors.New("the TCP table is cut short")
	}
	for i := range int(binary.LittleEndian.Uint32(table)) {
		row := table[firstRow+i*l.size:][:l.size]
		if binary.LittleEndian.Uint32(row[l.state:]) == mibEstablished &&
			endpoint(row[l.local:][:l.addressSize], row[l.localPort:]) == from &&
			endpoint(row[l.remote:][:l.addressSize], row[l.remotePort:]) == to {
			return row, nil
		}
	}
	return nil, fmt.Errorf("the peer at %s has closed its socket", from)
}
