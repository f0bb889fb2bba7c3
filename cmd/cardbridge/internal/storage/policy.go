package storage

import (
	"runtime"

	"cardbridge/internal/sys/store"
	"cardbridge/permissions"
)

// WithPolicy adds to config the places where this system's administrator can keep the policy.
// Only those for the whole machine count, because a user may be able to write their own.
func WithPolicy(config permissions.Config) permissions.Config {
	config.PolicyFile = PolicyFile()
	switch {
	case SystemFolder != store.SystemFolder(): // a test, which must not see the machine's policy
	case runtime.GOOS == "windows":
		config.PolicyKey = `Software\Policies\cardbridge`
	case runtime.GOOS == "darwin":
		config.PolicyProfile = "/Library/Managed Preferences/cardbridge.plist"
	}
	return config
}
