//go:build guest && linux

package guest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"cardbridge/ccid"
	"cardbridge/internal/sys/usbscan"
	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/pcsc/system"
)

// claimAsAnotherProgram takes the first interface as libusb does for GnuPG, until the file is closed.
func claimAsAnotherProgram(t *testing.T, node string) *os.File {
	const usbdevfsClaimInterface = 2<<30 | 4<<16 | 'U'<<8 | 15
	file, err := os.OpenFile(node, os.O_RDWR, 0)
	require.NoError(t, err)
	t.Cleanup(func() { _ = file.Close() })
	require.NoError(t, unix.IoctlSetPointerInt(int(file.Fd()), usbdevfsClaimInterface, 0))
	return file
}

// withoutService keeps a command from taking the daemon's socket for the system's PC/SC.
func withoutService(arguments ...string) *exec.Cmd {
	cmd := exec.Command("/cardbridge", arguments...)
	cmd.Env = append(os.Environ(), "PCSCLITE_CSOCK_NAME=/tmp/no-service")
	return cmd
}

func TestIdenticalReadersGetTheSameNamesAtEachClaim(t *testing.T) {
	want := "(?s)"
	for number, atr := range allCards[:3] {
		device := kinds[3].device()
		device.Insert(0, 0, testcard.New(atr))
		plug(t, device)
		eventually(t, "the device", func() bool {
			plugged, _ := usbscan.Survey(ccid.IsReader)
			return len(plugged) == number+1
		})
		want += fmt.Sprintf(`\(short\) %02X 00\n  card present\n  ATR %X\n.*`, number, atr)
	}
	for range 2 {
		out, err := withoutService("readers").Output()
		require.NoError(t, err)
		assert.Regexp(t, want, string(out))
	}
}

func TestAutoClaimsAReaderOnlyWhileAnAllowedUserNeedsIt(t *testing.T) {
	const name, powerOff = "Maker Reader (extended) 00 00", 0x63
	device := kinds[4].device()
	var lastMessage atomic.Int32
	device.SetFaults(usbsim.Faults{Refuse: func(message []byte) byte {
		lastMessage.Store(int32(message[0]))
		return 0
	}})
	plug(t, device)
	node, folder := nodeOf(t, "extended")
	isFree := func() bool {
		_, err := os.Readlink(filepath.Join(folder, filepath.Base(folder)+":1.0", "driver"))
		return os.IsNotExist(err)
	}

	// This browser only notes that it was asked to show a prompt, which nobody answers.
	prompted := filepath.Join(t.TempDir(), "prompted")
	require.NoError(t, os.WriteFile(prompted+".sh", []byte("#!/bin/sh\n: >"+prompted+"\n"), 0o700))
	t.Setenv("BROWSER", prompted+".sh")
	t.Setenv("CARDBRIDGE_HOME", "/tmp/on-demand")
	d, address := serveSite(t, "--pcsc-socket", socketPath)

	// A site without consent stays open throughout. Neither it nor a status report reaches the reader.
	openPage(t, address, "https://stranger.example").post("establishContext", nil)
	eventually(t, "the prompt", func() bool { _, err := os.Stat(prompted); return err == nil })
	other := claimAsAnotherProgram(t, node)
	diagnosis, _ := withoutService("doctor").Output()
	assert.Regexp(t, `FAIL +usb +Another program holds reader 1209:beee`, string(diagnosis))
	assert.Regexp(t, `ok +reader +Maker Reader: the running cardbridge leaves it to other programs`, string(diagnosis))
	assert.NotContains(t, d.output(), "another program holds it", "the daemon has tried to claim it")
	assert.Zero(t, lastMessage.Load())

	// An allowed page does not take the reader from the other program. It gets the reader once that program releases it.
	p := openPage(t, address, allowedSite)
	assert.Empty(t, p.call("listReaders", members{"context": p.call("establishContext", nil).Context}).Readers)
	assert.Contains(t, d.output(), "another program holds it")
	require.NoError(t, other.Close())
	id := p.call("establishContext", nil).Context
	require.Equal(t, []string{name}, p.call("listReaders", members{"context": id}).Readers)
	connection := p.call("connect", members{"context": id, "reader": name, "mode": "shared", "protocols": []string{"t1"}}).Connection
	echo := p.call("transmit", members{"connection": connection, "protocol": "t1", "data": []byte{0, testcard.InsEcho, 1, 2}})
	assert.Equal(t, []byte{1, 2, 0x90, 0}, echo.Data)
	require.False(t, isFree())

	// A native program that has released its context no longer counts, although it still runs.
	native, err := system.New().EstablishContext(t.Context())
	require.NoError(t, err)
	require.NoError(t, native.Release())
	closed := time.Now()
	p.close()
	eventually(t, "the release", isFree)
	assert.GreaterOrEqual(t, time.Since(closed), 4*time.Second, "the grace")
	assert.EqualValues(t, powerOff, lastMessage.Load())
	require.NoError(t, claimAsAnotherProgram(t, node).Close())

	// A one-shot command that finds no daemon claims the reader itself, and leaves the card without power.
	t.Setenv("CARDBRIDGE_HOME", "/tmp/no-daemon")
	out, err := withoutService("send", "00EE0102").Output()
	require.NoError(t, err)
	assert.Equal(t, "01029000\n", string(out))
	assert.EqualValues(t, powerOff, lastMessage.Load())

	// A native program's new context claims the reader again, before the program's first call.
	d.Context, err = system.New().EstablishContext(t.Context())
	require.NoError(t, err)
	require.Equal(t, name, d.find("(extended)"))
	require.NoError(t, d.Release())
}
