// Package child starts the programs that cardbridge runs in the background.
package child

import (
	"context"
	"os/exec"
)

// Command is like [exec.CommandContext], but the program gets no console window. Windows would
// open one for it whenever cardbridge has none of its own, as a daemon does.
func Command(ctx context.Context, program string, arguments ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, arguments...)
	cmd.SysProcAttr = attributes()
	return cmd
}
