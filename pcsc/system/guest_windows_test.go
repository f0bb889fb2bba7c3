//go:build guest

package system

var loadStandIn = loadLibrary
