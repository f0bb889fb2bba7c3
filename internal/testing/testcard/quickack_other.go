//go:build !linux

package testcard

import "net"

func acknowledgeNow(*net.TCPConn) {}
