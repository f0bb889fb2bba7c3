package loopback

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The stand-ins build their answers from the fields in the systems' headers, and not from our
// offsets, so that a wrong offset fails a test.

func encode(t *testing.T, fields ...any) (data []byte) {
	for _, field := range fields {
		var err error
		data, err = binary.Append(data, binary.LittleEndian, field)
		require.NoError(t, err)
	}
	return data
}

// port encodes a port in network order, in a 32-bit field whose other half is undefined.
func port(e netip.AddrPort) [4]byte { return [4]byte{byte(e.Port() >> 8), byte(e.Port()), 0xAA, 0xAA} }

type socket struct {
	from, to netip.AddrPort
	closing  bool
	pid      uint32
}

const ours, theirs, hidden = 100, 200, 300

// onBothFamilies runs check for IPv4 and for IPv6. It passes sockets of our own process that
// must not match: the server's end, and some that differ slightly from the peer's.
func onBothFamilies(t *testing.T, check func(t *testing.T, server, peer netip.AddrPort, others []socket)) {
	for _, ip := range []netip.Addr{netip.MustParseAddr("127.0.0.1"), netip.IPv6Loopback()} {
		server, peer := netip.AddrPortFrom(ip, 27816), netip.AddrPortFrom(ip, 50001)
		t.Run(ip.String(), func(t *testing.T) {
			check(t, server, peer, []socket{
				{server, peer, false, ours}, {peer, server, true, ours},
				{peer, netip.AddrPortFrom(ip, 80), false, ours}, {netip.AddrPortFrom(ip.Next(), peer.Port()), server, false, ours},
			})
		})
	}
}

func TestWindowsTrustsOnlyALiveSocketOfTheUsersProcess(t *testing.T) {
	bound := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	const boundAsFiletime = int64(134116992000000000)
	onBothFamilies(t, func(t *testing.T, server, peer netip.AddrPort, others []socket) {
		ask := func(started time.Time, cut int, more ...socket) (bool, error) {
			table := encode(t, uint32(len(others)+len(more)), uint32(0))
			for _, s := range append(others, more...) {
				state := map[bool]uint32{false: 5, true: 6}[s.closing]
				from, to := s.from.Addr().AsSlice(), s.to.Addr().AsSlice()
				row := encode(t, from, uint32(0), port(s.from), to, uint32(0), port(s.to), state)
				if s.from.Addr().Is4() {
					row = encode(t, state, from, port(s.from), to, port(s.to))
				}
				table = encode(t, table, row, s.pid, boundAsFiletime, [16]uint64{})
			}
			return windowsKernel{
				func(ipv4 bool) ([]byte, error) {
					assert.Equal(t, peer.Addr().Is4(), ipv4)
					return table[:len(table)-cut], nil
				},
				func(pid uint32) (bool, time.Time, error) {
					return pid == ours, started, map[uint32]error{hidden: errors.New("access is denied")}[pid]
				},
			}.sameUser(netip.AddrPortFrom(netip.AddrFrom16(server.Addr().As16()), server.Port()), peer)
		}
		refused := func(same bool, err error) error {
			assert.False(t, same)
			return err
		}
		same, err := ask(bound, 0, socket{peer, server, false, ours})
		require.NoError(t, err)
		assert.True(t, same)
		assert.NoError(t, refused(ask(bound, 0, socket{peer, server, false, theirs})))
		assert.ErrorContains(t, refused(ask(bound, 0, socket{peer, server, false, hidden})), "denied")
		assert.ErrorContains(t, refused(ask(bound, 0)), "closed")
		assert.ErrorContains(t, refused(ask(bound.Add(time.Second), 0, socket{peer, server, false, ours})), "younger")
		assert.ErrorContains(t, refused(ask(bound, 1, socket{peer, server, false, ours})), "cut short")
	})
}

// standInLibproc returns a libproc in which process n runs as user n. Its lists ask for less
// room than they need.
func standInLibproc(t *testing.T, sockets []socket) *libproc {
	fill := func(buffer *int32, size int32, numbers ...int32) int32 {
		if buffer == nil {
			return 4
		}
		return 4 * int32(copy(unsafe.Slice(buffer, size/4), numbers))
	}
	address := func(e netip.AddrPort) []byte {
		return append(make([]byte, 16-e.Addr().BitLen()/8), e.Addr().AsSlice()...)
	}
	return &libproc{
		listPIDs: func(kind, which uint32, buffer *int32, size int32) int32 {
			assert.EqualValues(t, 4, kind)
			return fill(buffer, size, hidden, int32(which))
		},
		pidInfo: func(pid, flavor int32, _ uint64, buffer *int32, size int32) int32 {
			assert.EqualValues(t, 1, flavor)
			if pid == hidden {
				return 0
			}
			descriptors := []int32{99, 1} // a file
			for fd, s := range sockets {
				if s.pid == uint32(pid) {
					descriptors = append(descriptors, int32(fd), 2)
				}
			}
			return fill(buffer, size, descriptors...)
		},
		pidFDInfo: func(_, fd, flavor int32, buffer *byte, size int32) int32 {
			assert.EqualValues(t, 3, flavor)
			s := sockets[fd]
			version, state := map[bool]uint32{true: 1, false: 2}[s.from.Addr().Is4()], map[bool]uint32{false: 4, true: 6}[s.closing]
			return int32(copy(unsafe.Slice(buffer, size), encode(t,
				[24]byte{}, [136]byte{}, [96]byte{}, uint32(2), uint32(0), // pfi, soi_stat, soi_so to soi_snd, soi_kind, rfu_1
				port(s.to), port(s.from), [16]byte{}, version, uint32(0), address(s.to), address(s.from), [16]byte{}, // in_sockinfo
				state, [444]byte{})))
		},
	}
}

func TestMacOSTrustsOnlyALiveSocketOfTheUsersProcess(t *testing.T) {
	onBothFamilies(t, func(t *testing.T, server, peer netip.AddrPort, others []socket) {
		for _, pid := range []uint32{ours, theirs, hidden} {
			l := standInLibproc(t, append(others, socket{peer, server, false, pid}))
			l.lastOwner.Store(int32(pid)) // the cached process must be trusted only if it is the user's
			same, err := l.sameUser(ours, server, peer)
			assert.Equal(t, pid == ours, same)
			assert.Equal(t, pid == ours, err == nil)
		}
	})
}
