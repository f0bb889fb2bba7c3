//go:build e2e && linux

package rig

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"cardbridge/internal/provider/pkcs11"
)

const (
	stageVariable = "CARDBRIDGE_E2E_STAGE"
	// ScratchVariable names the temporary folder that is the tests' home.
	ScratchVariable = "CARDBRIDGE_E2E_SCRATCH"
)

// Binary is the program under test, built as it ships.
var Binary = filepath.Join(os.Getenv(ScratchVariable), "cardbridge")

// Main builds the program, and runs a subject's tests in their own network, mount and process namespaces
// and with their own home. So they cannot reach the user's pcscd, readers, ports, profiles or grants. The
// test binary runs three times for this: to build, to prepare the namespaces, and to test.
func Main(m *testing.M) {
	var err error
	switch os.Getenv(stageVariable) {
	case "":
		err = runIsolated()
	case "prepare":
		err = prepareNamespaces()
	default:
		os.Exit(m.Run())
	}
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		os.Exit(max(exit.ExitCode(), 1))
	} else if err != nil {
		fmt.Fprintln(os.Stderr, "e2e:", err)
		os.Exit(1)
	}
}

func runIsolated() error {
	scratch, err := os.MkdirTemp("", "e2e")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	module, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return err
	}
	if err := os.Chdir(filepath.Dir(strings.TrimSpace(string(module)))); err != nil {
		return err
	}
	build := exec.Command("go", "build", "-trimpath", "-o", scratch, "./cmd/cardbridge")
	build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
	if err := build.Run(); err != nil {
		return err
	}
	// Some tests run the go command, which would otherwise look for its caches in their empty home.
	for _, name := range []string{"GOCACHE", "GOMODCACHE", "GOENV"} {
		value, err := exec.Command("go", "env", name).Output()
		if err != nil {
			return err
		}
		_ = os.Setenv(name, strings.TrimSpace(string(value)))
	}
	for _, name := range []string{
		"PCSCLITE_CSOCK_NAME", "CARDBRIDGE_HOME", "BROWSER", "DISPLAY", "WAYLAND_DISPLAY", "DBUS_SESSION_BUS_ADDRESS",
		"XDG_CONFIG_HOME", "XDG_STATE_HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME", "XDG_RUNTIME_DIR", "OPENSC_CONF", "OPENSC_DRIVER",
		"http_proxy", "https_proxy", "all_proxy", "HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY",
	} {
		_ = os.Unsetenv(name)
	}
	_ = os.Setenv("LC_ALL", "C.UTF-8") // otherwise Chromium cannot open a home with a non-ASCII name
	// Without its log of the files that a test read, Go does not cache the result. A cached
	// result would be wrong, because Go does not know that the tests build the program.
	arguments := slices.DeleteFunc(slices.Clone(os.Args[1:]), func(flag string) bool { return strings.HasPrefix(flag, "-test.testlogfile") })
	tests := exec.Command("/proc/self/exe", arguments...)
	tests.Env = append(os.Environ(), stageVariable+"=prepare", ScratchVariable+"="+scratch, "HOME="+scratch, "TMPDIR="+scratch)
	tests.Stdout, tests.Stderr = os.Stdout, os.Stderr
	// With a process namespace of their own, nothing outlives the tests.
	tests.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNET | unix.CLONE_NEWNS | unix.CLONE_NEWPID}
	if uid, gid := os.Geteuid(), os.Getegid(); uid != 0 {
		// The user keeps their id, so Chromium keeps its sandbox.
		tests.SysProcAttr.Cloneflags |= unix.CLONE_NEWUSER
		tests.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{ContainerID: uid, HostID: uid, Size: 1}}
		tests.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{ContainerID: gid, HostID: gid, Size: 1}}
		tests.SysProcAttr.AmbientCaps = []uintptr{unix.CAP_SYS_ADMIN, unix.CAP_NET_ADMIN}
	}
	if err := tests.Start(); err != nil {
		return fmt.Errorf("%w; allow unprivileged user namespaces, or run as root", err)
	}
	return tests.Wait()
}

// prepareNamespaces sets up the mounts and the network, and starts the tests. It is the first process in
// the process namespace, so it also has to collect the orphans that exit.
func prepareNamespaces() error {
	if err := errors.Join(
		unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""),
		unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, ""),
		hide("/run"), hide("/dev/bus/usb"), freePolicyFolder(), hideModules(), raiseLoopback(),
	); err != nil {
		return err
	}
	// Without this, the kernel may give one of vpcd's ports to an outgoing connection.
	// The error is ignored because some containers forbid the setting.
	_ = os.WriteFile("/proc/sys/net/ipv4/ip_local_reserved_ports", []byte("35963-35970"), 0o644)
	runtime.LockOSThread() // capabilities belong to a thread
	if err := unix.Prctl(unix.PR_CAP_AMBIENT, unix.PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0); err != nil {
		return err
	}
	_ = os.Setenv(stageVariable, "test")
	tests, err := syscall.ForkExec("/proc/self/exe", os.Args, &syscall.ProcAttr{Env: os.Environ(), Files: []uintptr{0, 1, 2}})
	for err == nil || errors.Is(err, unix.EINTR) {
		var status unix.WaitStatus
		var ended int
		if ended, err = unix.Wait4(-1, &status, 0, nil); ended == tests {
			os.Exit(status.ExitStatus())
		}
	}
	return err
}

func hide(folder string) error {
	if err := unix.Mount("tmpfs", folder, "tmpfs", 0, ""); err != nil && !errors.Is(err, unix.ENOENT) {
		return fmt.Errorf("hiding %s: %w", folder, err)
	}
	return nil
}

// P11KitPackages is where packages register their modules. It has only OpenSC at first, and tests may write to it.
const P11KitPackages = "/usr/share/p11-kit/modules"

// LeaveModules can be set before [Main]. Linux lays no overlay over a folder that has one of our mounts below it.
var LeaveModules bool

// hideModules leaves OpenSC as the only PKCS#11 module that the program can find by itself.
func hideModules() error {
	if LeaveModules {
		return nil
	}
	err := hide(P11KitPackages)
	if _, missing := os.Stat(P11KitPackages); err == nil && missing == nil {
		err = os.WriteFile(filepath.Join(P11KitPackages, "opensc-pkcs11.module"), []byte("module: opensc-pkcs11.so\n"), 0o644)
	}
	for _, path := range pkcs11.IssuersPaths() {
		if _, missing := os.Stat(path); missing == nil {
			err = errors.Join(err, unix.Mount(os.DevNull, path, "", unix.MS_BIND, ""))
		}
	}
	return err
}

// PolicyFolder holds the administrator's policy. It does not exist at first, and tests may create it.
const PolicyFolder = "/etc/cardbridge"

// freePolicyFolder replaces /etc with a writable folder that has the same entries, except for the
// machine's own policy and its settings for p11-kit and OpenSC. The tests can then write theirs.
func freePolicyFolder() error {
	const original = "/run/etc"
	entries, err := os.ReadDir("/etc")
	err = errors.Join(err, os.Mkdir(original, 0o755), unix.Mount("/etc", original, "", unix.MS_BIND|unix.MS_REC, ""), hide("/etc"))
	for _, entry := range entries {
		from, to := filepath.Join(original, entry.Name()), filepath.Join("/etc", entry.Name())
		if err != nil || slices.Contains([]string{PolicyFolder, "/etc/pkcs11", "/etc/opensc", "/etc/opensc.conf"}, to) {
			continue
		}
		if link, notALink := os.Readlink(from); notALink == nil {
			err = os.Symlink(link, to)
			continue
		}
		if entry.IsDir() {
			err = os.Mkdir(to, 0o755)
		} else {
			err = os.WriteFile(to, nil, 0o644)
		}
		err = errors.Join(err, unix.Mount(from, to, "", unix.MS_BIND|unix.MS_REC, ""))
	}
	return err
}

func raiseLoopback() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP | unix.IFF_LOOPBACK | unix.IFF_RUNNING)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request)
}
