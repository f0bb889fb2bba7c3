package loopback

import (
	"encoding/binary"
	"net/netip"
)

// endpoint reads an address and a port that are in network order.
func endpoint(address, port []byte) netip.AddrPort {
	ip, _ := netip.AddrFromSlice(address)
	return bare(netip.AddrPortFrom(ip, binary.BigEndian.Uint16(port)))
}

// bare gives an endpoint the one spelling in which it can be compared.
func bare(e netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(e.Addr().Unmap().WithZone(""), e.Port())
}
