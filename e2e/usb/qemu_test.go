//go:build e2e && linux

package usb

import (
	byteorder "encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
)

// TestUSBUnderARealKernel runs the tests of package guest in QEMU. When they ask for it, it plugs in
// QEMU's own emulated reader, inserts its card or unplugs it.
func TestUSBUnderARealKernel(t *testing.T) {
	kernels, err := filepath.Glob(kernelFolder + "/boot/vmlinuz-*")
	require.NoError(t, err)
	require.NotEmpty(t, kernels, "make test unpacks the kernel")
	sockets := t.TempDir()
	qemu := rig.Start(t, rig.Command(nil, "qemu-system-x86_64", "-accel", "tcg", "-m", "768", "-nic", "none", "-nographic", "-no-reboot",
		"-kernel", kernels[0], "-initrd", buildInitramfs(t), "-append", "console=ttyS0 loglevel=1 panic=-1",
		"-device", "qemu-xhci", "-qmp", "unix:"+sockets+"/qmp,server=on,wait=off"))
	var reader *qemuReader
	for ended := false; !ended; {
		switch action := qemu.Await(`(?:HOST: |=== |--- |tests ended with status )(\w+)\W`); action {
		case "RUN", "NAME", "PASS", "FAIL": // it is making progress
		case "plug":
			reader = plugQEMUReader(t, sockets)
		case "insert":
			reader.send(vscATR, testcard.OnlyT0)
		case "unplug":
			monitor(t, sockets, `"device_del","arguments":{"id":"reader"}`)
		default:
			ended = true
			assert.Equal(t, "0", action, qemu.Text())
		}
	}
	passed := regexp.MustCompile(`(?m)^--- PASS: .*\)`).FindAllString(qemu.Text(), -1)
	assert.Len(t, passed, 15)
	for _, line := range passed {
		t.Log(line)
	}
}

// monitor runs QMP commands.
func monitor(t *testing.T, sockets string, commands ...string) {
	conn, err := net.Dial("unix", sockets+"/qmp")
	require.NoError(t, err)
	defer conn.Close()
	replies := json.NewDecoder(conn)
	for _, command := range append([]string{`"qmp_capabilities"`}, commands...) {
		fmt.Fprintf(conn, `{"execute":%s}`, command)
		for reply := map[string]any{}; reply["return"] == nil; {
			require.NoError(t, replies.Decode(&reply))
			require.Nil(t, reply["error"], command)
		}
	}
}

// The messages of libcacard's protocol, which QEMU's passthru card speaks.
const (
	vscInit       = 1
	vscReaderAdd  = 3
	vscATR        = 5
	vscCardRemove = 6
	vscAPDU       = 7
)

type qemuReader struct{ net.Conn }

func plugQEMUReader(t *testing.T, sockets string) *qemuReader {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	port := listener.Addr().(*net.TCPAddr).Port
	monitor(t, sockets,
		fmt.Sprintf(`"chardev-add","arguments":{"id":"c%d","backend":{"type":"socket","data":{"server":false,"addr":{"type":"inet","data":{"host":"127.0.0.1","port":"%[1]d"}}}}}`, port),
		`"device_add","arguments":{"driver":"usb-ccid","id":"reader"}`,
		fmt.Sprintf(`"device_add","arguments":{"driver":"ccid-card-passthru","chardev":"c%d"}`, port))
	conn, err := listener.Accept()
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	r := &qemuReader{conn}
	r.send(vscInit, []byte("VSCD\x00\x00\x00\x02\x00\x00\x00\x00"))
	r.send(vscReaderAdd, nil)
	go r.answer(t)
	return r
}

func (r *qemuReader) send(kind uint32, data []byte) {
	header, _ := byteorder.Append(nil, byteorder.BigEndian, [3]uint32{kind, 0, uint32(len(data))})
	_, _ = r.Write(append(header, data...)) // the guest's test fails if this does
}

func (r *qemuReader) answer(t *testing.T) {
	card := testcard.New(testcard.OnlyT0)
	for header := [3]uint32{}; byteorder.Read(r, byteorder.BigEndian, &header) == nil; {
		data := make([]byte, header[2])
		if _, err := io.ReadFull(r, data); err != nil || header[0] != vscAPDU {
			continue
		}
		if data[1] == testcard.InsHang {
			r.send(vscCardRemove, nil)
			continue
		}
		response, _ := card.Transmit(t.Context(), data)
		r.send(vscAPDU, response)
	}
}
