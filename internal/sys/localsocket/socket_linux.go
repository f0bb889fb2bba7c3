package localsocket

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// withShortFolder calls use with a short path to the folder. It goes through /proc/self/fd,
// which leaves nothing on disk.
func withShortFolder(path string, use func(string) error) error {
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	defer folder.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d", folder.Fd()))
}

func peerUser(fd int) (int, error) {
	peer, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
	return int(peer.Uid), err
}

func peerProcess(fd int) (int, error) {
	peer, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
	return int(peer.Pid), err
}

func processName(pid int) string {
	name, _ := os.ReadFile(fmt.Sprintf("/proc/%d/comm", pid))
	return strings.TrimSpace(string(name))
}
