//go:build !windows

package manifest

var systemRegistry registry // only Windows has one
