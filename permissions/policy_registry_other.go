//go:build !windows

package permissions

func readRegistry(string) (registryKey, error) { return nil, nil }

func registryGeneration() uint64 { return 1 }
