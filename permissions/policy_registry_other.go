//go:build !windows

package permissions

import "context"

func readRegistry(string) (registryKey, error) { return nil, nil }

func registryGeneration() uint64 { return 1 }

func watchRegistry(context.Context, func()) {}
