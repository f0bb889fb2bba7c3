package loopback

import (
	"encoding/binary"
	"net/netip"
)

// endpoint reads an address and a port that are in network order.
func endpoint(address, port []byte) netip.AddrPort {
	ip, _ := netip.AddrFromSlice(address)
	return canonical(netip.AddrPortFrom(ip, binary.BigEndian.Uint16(port)))
}

// canonical removes IPv4 mapping and the zone from an endpoint, so that endpoints can be
// compared.
func canonical(e netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(e.Addr().Unmap().WithZone(""), e.Port())
}
