package daemon

import (
	"context"
	"os"

	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/host/native"
	"cardbridge/permissions"
)

// RunRelay is what runs when a browser starts the program. It passes messages between the
// extension and the user's daemon, and starts a daemon if none is running.
func RunRelay(ctx context.Context, release string) error {
	home, err := storage.Home()
	if err != nil {
		return err
	}
	program, err := Program()
	if err != nil {
		return err
	}
	daemon := []string{program, "serve", "--listen", "127.0.0.1:0", "--idle-exit", "30s"}
	relay := native.Relay{Home: home, Release: release, Daemon: daemon, Policy: readPolicy}
	return relay.Run(ctx, os.Stdin, os.Stdout)
}

func readPolicy() (permissions.Policy, error) {
	authority, _, err := storage.OpenAuthority()
	if err != nil {
		return permissions.Policy{}, err
	}
	return authority.Policy()
}
