//go:build !windows

package manifest

var systemRegistry registry // Only Windows has a registry.
