package localsocket

import "golang.org/x/sys/unix"

// withShortFolder calls use with a short path to the folder. It needs a symbolic link, because
// macOS cannot resolve a path below /dev/fd.
func withShortFolder(path string, use func(string) error) error { return throughLink(path, use) }

// peerUser works at both ends, because XNU records the credentials at listen and at connect.
func peerUser(fd int) (int, error) {
	peer, err := unix.GetsockoptXucred(fd, unix.SOL_LOCAL, unix.LOCAL_PEERCRED)
	return int(peer.Uid), err
}

func peerProcess(fd int) (int, error) {
	return unix.GetsockoptInt(fd, unix.SOL_LOCAL, unix.LOCAL_PEERPID)
}

func processName(pid int) string {
	process, err := unix.SysctlKinfoProc("kern.proc.pid", pid)
	if err != nil {
		return ""
	}
	return unix.ByteSliceToString(process.Proc.P_comm[:])
}
