package loopback

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
)

// From XNU's sys/proc_info.h; the same on amd64 and arm64.
const (
	procUIDOnly         = 4
	procPIDListFDs      = 1
	procPIDFDSocketInfo = 3
	fdTypeSocket        = 2
	sockInfoTCP         = 2
	iniIPv4             = 1
	tsiEstablished      = 4

	// Offsets in a socket_fdinfo.
	soiKind        = 256
	insiRemotePort = 264
	insiLocalPort  = 268
	insiVersion    = 288
	insiRemote     = 296
	insiLocal      = 312
	tcpsiState     = 344
	// socketInfoRoom is larger than the structure's present 792 bytes, because the call fails
	// if the buffer is too small.
	socketInfoRoom = 2048
)

// libproc holds macOS's functions as fields, so that the rest of this file can be tested on
// any system. Each returns a number of bytes, or 0 for a failure. Given no buffer, the two
// that return lists say how many bytes they need.
//
// The table that netstat reads would be quicker, but its layout is private, and macOS 27 is
// reported to hide other processes' rows from programs that are not signed.
type libproc struct {
	listPIDs  func(kind, which uint32, buffer *int32, size int32) int32
	pidInfo   func(pid, flavor int32, argument uint64, buffer *int32, size int32) int32
	pidFDInfo func(pid, fd, flavor int32, buffer *byte, size int32) int32

	// lastOwner is the process that matched last. It is checked first, because a browser opens
	// all its sockets in one process.
	lastOwner atomic.Int32
}

// sameUser looks for the peer's socket in the user's own processes.
func (l *libproc) sameUser(user int, local, remote netip.AddrPort) (bool, error) {
	pids := list(func(buffer *int32, size int32) int32 { return l.listPIDs(procUIDOnly, uint32(user), buffer, size) })
	if len(pids) == 0 {
		return false, errors.New("macOS lists none of this user's processes")
	}
	if at := slices.Index(pids, l.lastOwner.Load()); at > 0 {
		pids[0], pids[at] = pids[at], pids[0]
	}
	info := make([]byte, socketInfoRoom)
	for _, pid := range pids {
		descriptors := list(func(buffer *int32, size int32) int32 { return l.pidInfo(pid, procPIDListFDs, 0, buffer, size) })
		for pair := range slices.Chunk(descriptors, 2) { // a proc_fdinfo is a number and a type
			if len(pair) < 2 || pair[1] != fdTypeSocket {
				continue
			}
			if size := l.pidFDInfo(pid, pair[0], procPIDFDSocketInfo, &info[0], socketInfoRoom); connects(info[:max(size, 0)], canonical(remote), canonical(local)) {
				l.lastOwner.Store(pid)
				return true, nil
			}
		}
	}
	return false, fmt.Errorf("no process of this user's holds the socket at %s", remote)
}

// list calls a libproc function with a growing buffer until the result fits. It returns
// nothing for a process that has ended or that we may not inspect.
func list(call func(buffer *int32, size int32) int32) []int32 {
	for room := call(nil, 0); room > 0; room *= 2 {
		numbers := make([]int32, room/4+2)
		if size := call(&numbers[0], int32(4*len(numbers))); int(size) < 4*len(numbers) { // a full buffer may have cut the list short
			return numbers[:max(size, 0)/4]
		}
	}
	return nil
}

// connects reports whether a socket_fdinfo describes an established TCP socket with the local
// address from and the remote address to.
func connects(info []byte, from, to netip.AddrPort) bool {
	if len(info) < tcpsiState+4 || binary.LittleEndian.Uint32(info[soiKind:]) != sockInfoTCP || binary.LittleEndian.Uint32(info[tcpsiState:]) != tsiEstablished {
		return false
	}
	padding := 0
	if info[insiVersion]&iniIPv4 != 0 {
		padding = 12
	}
	return endpoint(info[insiLocal+padding:insiLocal+16], info[insiLocalPort:]) == from &&
		endpoint(info[insiRemote+padding:insiRemote+16], info[insiRemotePort:]) == to
}
