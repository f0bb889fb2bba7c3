//go:build guest && linux

package guest

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"cardbridge/internal/card/pivsim"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

const allowedSite = "https://allowed.example"

// serveSite starts a daemon that lets allowedSite in, and returns its address.
func serveSite(t *testing.T, flags ...string) (d *daemon, address string) {
	d = startProgram(t, append([]string{"/cardbridge", "serve", "--listen", "127.0.0.1:0", "--allow", allowedSite}, flags...)...)
	var listening []string
	eventually(t, "the greeting", func() bool {
		listening = regexp.MustCompile(`Listening on (\S+)\n`).FindStringSubmatch(d.output())
		return listening != nil
	})
	return d, listening[1]
}

// site is a page with one context.
type site struct {
	*page
	context string
}

func openSite(t *testing.T, address string) site {
	p := openPage(t, address, allowedSite)
	return site{p, p.call("establishContext", nil).Context}
}

func (s site) readers() []string { return s.call("listReaders", members{"context": s.context}).Readers }

// awaitReader waits as a page does, on the pseudo-reader, until the only reader is one that it wants.
// It calls cause once, after it has first listed the readers.
func (s site) awaitReader(wanted func(name string) bool, cause func()) string {
	wait := func(state pcsc.State) members {
		return members{"context": s.context, "states": []members{{"reader": pcsc.PnPNotification, "state": state}}}
	}
	// The count never comes this high, so the first wait returns the present one at once.
	for state := pcsc.StateUnaware.WithCount(0x7FFF); ; {
		state = s.call("getStatusChange", wait(state)).States[0].State &^ pcsc.StateChanged
		if names := s.readers(); cause == nil && len(names) == 1 && wanted(names[0]) {
			return names[0]
		} else if cause != nil {
			cause()
			cause = nil
		}
	}
}

// connect returns a function that sends an instruction to the card, and returns the response.
func (s site) connect(reader string) (send func(instruction byte) []byte) {
	s.call("getStatusChange", members{"context": s.context, "states": []members{{"reader": reader, "state": pcsc.StateEmpty}}})
	connection := s.call("connect", members{"context": s.context, "reader": reader, "mode": "shared", "protocols": []string{"t1"}}).Connection
	return func(instruction byte) []byte {
		return s.call("transmit", members{"connection": connection, "protocol": "t1", "data": []byte{0, instruction, 0, 0}}).Data
	}
}

// forwardKernelEvents stands in for udev, which the guest lacks. pcscd listens only to udev's group.
func forwardKernelEvents(t *testing.T) {
	const kernelGroup, udevGroup = 1, 2
	socket, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_KOBJECT_UEVENT)
	require.NoError(t, err)
	require.NoError(t, unix.Bind(socket, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: kernelGroup}))
	events := os.NewFile(uintptr(socket), "uevents")
	raw, err := events.SyscallConn()
	require.NoError(t, err)
	t.Cleanup(func() { _ = events.Close() })
	go func() {
		for event := make([]byte, 8192); ; {
			size, err := events.Read(event)
			if err != nil {
				return
			}
			_ = raw.Control(func(fd uintptr) {
				_ = unix.Sendto(int(fd), event[:size], 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: udevGroup})
			})
		}
	}()
}

var (
	unlocked = []byte{0x90, 0}
	locked   = []byte{0x69, 0x82}
)

func TestAutoFollowsTheMachine(t *testing.T) {
	const ours = "Maker Reader (extended) 00 00"
	isOurs := func(name string) bool { return name == ours }
	t.Setenv("CARDBRIDGE_HOME", "/tmp/following")
	plug(t, kinds[4].device())
	node, _ := nodeOf(t, "extended")
	other := claimAsAnotherProgram(t, node)
	d, address := serveSite(t)
	s := openSite(t, address)
	run := func(arguments ...string) string {
		var warnings bytes.Buffer
		cmd := exec.Command("/cardbridge", arguments...)
		cmd.Stderr = &warnings
		out, err := cmd.Output()
		require.NoError(t, err, "%s", &warnings)
		assert.Empty(t, warnings.String())
		return string(out)
	}

	// A command passes on why the daemon lacks the reader. A page that is waiting gets it once it is free.
	out, err := exec.Command("/cardbridge", "readers").CombinedOutput()
	require.NoError(t, err)
	assert.Regexp(t, `^cardbridge: .*another program holds it.*\nNo readers`, string(out))
	require.Empty(t, s.readers())
	s.awaitReader(isOurs, func() { require.NoError(t, other.Close()) })

	// Commands go through the daemon. Neither they nor the site find the card as the other has unlocked it.
	send := s.connect(ours)
	send(testcard.InsLogIn)
	assert.Regexp(t, `(?s)\(extended\) 00 00\n  card present, in use\n.*allowed.example is connected`, run("readers"))
	require.Equal(t, unlocked, send(testcard.InsAsk))
	assert.Equal(t, "6982\n9000\n9000\n", run("send", "00220000", "0020000001FF", "00220000"))
	send = s.connect(ours)
	assert.Equal(t, locked, send(testcard.InsAsk))

	// Another user does not get through, even if the files' permissions would let them.
	for _, path := range []string{"", "run", "run/daemon.sock"} {
		require.NoError(t, os.Chmod(filepath.Join("/tmp/following", path), 0o777))
	}
	stranger := exec.Command("/cardbridge", "send", "00220000")
	stranger.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	out, _ = stranger.CombinedOutput()
	assert.Contains(t, string(out), "there is no reader")
	assert.Contains(t, d.output(), "belongs to another user")

	// pcscd starts while the daemon is stopped, so it is sure to find the reader claimed.
	forwardKernelEvents(t)
	s.connect(ours)(testcard.InsLogIn)
	var pcscd *daemon
	theirs := s.awaitReader(func(name string) bool { return !isOurs(name) }, func() {
		require.NoError(t, d.process.Signal(syscall.SIGSTOP))
		pcscd = startDaemon(t, "/usr/sbin/pcscd", "--foreground")
		require.Empty(t, pcscd.find("(extended)"))
		require.NoError(t, d.process.Signal(syscall.SIGCONT))
	})
	assert.Equal(t, theirs, pcscd.find("(extended)"))

	// The rules for the system's PC/SC now apply: a site does not get what an unseen program has unlocked.
	native := pcscd.connect(theirs)
	response, err := native.send([]byte{0, testcard.InsAsk, 0, 0})
	require.NoError(t, err)
	assert.Equal(t, locked, response)
	_, err = native.send([]byte{0, testcard.InsLogIn, 0, 0})
	require.NoError(t, err)
	assert.Equal(t, locked, s.connect(theirs)(testcard.InsAsk))

	// The daemon takes the reader back from a pcscd that has gone for good.
	s.awaitReader(isOurs, func() { require.NoError(t, pcscd.process.Signal(syscall.SIGTERM)) })
	assert.Equal(t, locked, s.connect(ours)(testcard.InsAsk))
}

func TestCertificatesAreListedThroughADaemonThatKeepsTheReaders(t *testing.T) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader) // The default RSA key takes the guest seconds to make.
	require.NoError(t, err)
	card, err := pivsim.New(pivsim.Options{Signature: key})
	require.NoError(t, err)
	device := kinds[4].device()
	device.Insert(0, 0, card)
	plug(t, device)
	nodeOf(t, "extended")
	t.Setenv("CARDBRIDGE_HOME", "/tmp/keeping")
	serveSite(t, "--backend", "usb")
	out, err := exec.Command("/cardbridge", "certificates").CombinedOutput()
	require.NoError(t, err, "%s", out)
	assert.Regexp(t, `(?s)for signing in.*in Maker Reader \(extended\)`, string(out))
}

// The stand-in hangs up after it has read the request. libpcsclite then reports a transport error,
// as versions before 1.9.9 do for every denial.
func TestAutoLeavesTheReadersToAServiceThatDeniesAccess(t *testing.T) {
	plug(t, kinds[4].device())
	nodeOf(t, "extended")
	require.NoError(t, os.MkdirAll(filepath.Dir(socketPath), 0o755))
	listener, err := net.Listen("unix", socketPath)
	require.NoError(t, err)
	defer listener.Close()
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			const versionRequest = 8 + 12
			_, _ = io.CopyN(io.Discard, conn, versionRequest)
			_ = conn.Close()
		}
	}()
	out, err := exec.Command("/cardbridge", "readers").CombinedOutput()
	assert.Error(t, err)
	assert.Contains(t, string(out), "polkit")
	assert.NotContains(t, string(out), "Maker Reader")
}
