//go:build guest && linux

package guest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/pcsc"
)

// kind is a reader, the cards to try in it, and how many data bytes it can carry under T=1.
type kind struct {
	serial string
	usbsim.Interface
	atrs [][]byte
	size int
}

var (
	allCards = [][]byte{testcard.OnlyT0, testcard.BothProtocols, testcard.FastT1, testcard.CRCT1}
	kinds    = []kind{
		{"character", reader(0x00030, 0, 3), allCards, 700},
		{"tpdu", reader(0x10030, 0, 3), allCards, 700},
		{"polled", reader(0x104BA, 0, 2), allCards[2:3], 700},
		{"short", reader(0x200B2, 0, 3), allCards[:3], 255},
		{"extended", reader(0x404BA, 0, 3), allCards[2:3], 5000},
		{"iccd-a", reader(0x00840, 1, 0), allCards[:1], 255},
		{"iccd-b", reader(0x40840, 2, 0), allCards[2:3], 700},
	}
)

func reader(features uint32, protocol uint8, endpoints int) usbsim.Interface {
	return usbsim.Interface{
		Class: 0x0B, Protocol: protocol, Endpoints: endpoints, VoltageSupport: 7, PINSupport: 3,
		Protocols: 3, ClockKHz: 4000, MaxDataRate: 344086, MaxIFSD: 254, Features: features, MaxMessage: 271,
	}
}

// device has an id that libccid lists and has no special case for.
func (k kind) device() *usbsim.Device {
	device := usbsim.New(usbsim.Model{Vendor: 0x1209, Product: 0xBEEE, ManufacturerName: "Maker", ProductName: "Reader", Serial: k.serial, Interfaces: []usbsim.Interface{k.Interface}})
	device.Insert(0, 0, testcard.New(k.atrs[0]))
	return device
}

// exercise runs the checks that both our driver and libccid must pass.
func (k kind) exercise(d *daemon, device *usbsim.Device) {
	name := d.awaitReader("(" + k.serial + ")")
	d.awaitCard(name, true)
	for i, atr := range k.atrs {
		card := testcard.New(atr)
		device.SetFaults(usbsim.Faults{SlowCard: i%2 == 1 || k.Endpoints == 0})
		if k.Endpoints > 0 { // a token is its own card
			device.Insert(0, 0, nil)
			d.awaitCard(name, false)
			device.Insert(0, 0, card)
		}
		c, size := d.connect(name), k.size
		if c.protocol == pcsc.ProtocolT0 {
			size = 255
		}
		script := testcard.Script(size, c.protocol == pcsc.ProtocolT0 && k.Features&0x60000 == 0)
		if c.protocol == pcsc.ProtocolT0 { // libccid leaves dropping Le to its caller
			script[3].Command = script[3].Command[:6]
		}
		assert.NoError(d, testcard.Play(script, c.send), "%s, ATR %X", k.serial, atr)
		if i%2 == 0 && (k.serial == "tpdu" || k.serial == "short") {
			checkPINPad(c, device, card)
		}
		require.NoError(d, c.Disconnect(d.T.Context(), pcsc.LeaveCard))
	}
}

func checkPINPad(c connection, device *usbsim.Device, card *testcard.Card) {
	card.Seen()
	for i, step := range testcard.PINPadScript() {
		device.SetFaults(usbsim.Faults{PINs: step.Typed})
		response, err := c.Control(c.t.Context(), step.Code, step.Request)
		require.NoError(c.t, err, "PIN entry %d", i)
		assert.Equal(c.t, [][]byte{step.Response, step.Seen}, [][]byte{response, slices.Concat(card.Seen()...)}, "PIN entry %d", i)
	}
}

func TestOurDriverAtEachLevelWithHotPlug(t *testing.T) {
	d := startOurs(t)
	for _, k := range kinds {
		device := k.device()
		unplug := plug(t, device)
		k.exercise(d, device)
		unplug()
		d.awaitNoReader("(" + k.serial + ")")
	}
}

// nodeOf waits until the kernel has configured the device with that serial number.
func nodeOf(t *testing.T, serial string) (node, folder string) {
	eventually(t, "the device "+serial, func() bool {
		files, _ := filepath.Glob("/sys/bus/usb/devices/*/serial")
		for _, file := range files {
			folder = filepath.Dir(file)
			text, _ := os.ReadFile(file)
			event, _ := os.ReadFile(folder + "/uevent")
			_, name, _ := strings.Cut(string(event), "DEVNAME=")
			if _, err := os.Stat(folder + "/" + filepath.Base(folder) + ":1.0"); string(text) == serial+"\n" && err == nil {
				node = "/dev/" + strings.Fields(name)[0]
				return true
			}
		}
		return false
	})
	return node, folder
}

// pcscd learns of new devices from udev, which the guest lacks. So they are plugged in before it starts.
func TestLibccidGetsTheSameAnswers(t *testing.T) {
	var devices []*usbsim.Device
	for _, k := range kinds {
		devices = append(devices, k.device())
		plug(t, devices[len(devices)-1])
		nodeOf(t, k.serial)
	}
	d := startDaemon(t, "/usr/sbin/pcscd", "--foreground")
	for i, k := range kinds {
		if k.serial == "character" {
			k.atrs = k.atrs[:3] // at this level libccid reads one check byte, so it cannot do CRC
		}
		k.exercise(d, devices[i])
	}

	out, err := exec.Command("/cardbridge", "readers").CombinedOutput()
	require.NoError(t, err)
	assert.NotContains(t, string(out), "cardbridge:", "auto takes pcscd where it runs")
	beside := startBeside(t)
	eventually(t, "the remedy", func() bool { return strings.Contains(beside(), "another program holds it, such as pcscd") })
}

// startBeside runs the USB backend with no socket, and returns a way to read its output.
func startBeside(t *testing.T) func() string {
	return startDaemon(t, "/cardbridge", "serve", "--listen", "127.0.0.1:0", "--backend", "usb").output
}

func TestAnUnplugInMidCommand(t *testing.T) {
	d, device, card := startOurs(t), kinds[1].device(), testcard.New(testcard.FastT1)
	device.Insert(0, 0, card)
	unplug := plug(t, device)
	c := d.connect(d.awaitReader("(tpdu)"))
	go func() {
		<-card.Hanging
		unplug()
	}()
	_, err := c.send([]byte{0, testcard.InsHang, 0, 0})
	assert.ErrorIs(t, err, pcsc.ErrReaderUnavailable)
}

func TestAResetByTheKernel(t *testing.T) {
	k := kinds[4]
	d, device := startOurs(t), k.device()
	plug(t, device)
	name := d.awaitReader("(extended)")
	c := d.connect(name)
	node, _ := nodeOf(t, k.serial)
	file, err := os.OpenFile(node, os.O_RDWR, 0)
	require.NoError(t, err)
	defer file.Close()
	const usbdevfsReset = 'U'<<8 | 20
	require.NoError(t, unix.IoctlSetInt(int(file.Fd()), usbdevfsReset, 0))
	device.Reset() // USB/IP does not pass it on
	_, err = c.send([]byte{0, testcard.InsEcho, 0, 0})
	require.ErrorIs(t, err, pcsc.ErrResetCard)
	require.NoError(t, testcard.Play(testcard.Script(10, false), d.connect(name).send))
	device.Insert(0, 0, nil)
	d.awaitCard(name, false)
}

func TestAKernelDriverIsNamedAndOtherReadersWork(t *testing.T) {
	const driver = "/sys/bus/usb/drivers/pn533_usb/"
	for _, module := range []string{"rfkill", "nfc", "pn533", "pn533_usb"} {
		files, _ := filepath.Glob("/modules/" + module + ".ko*")
		require.NoError(t, exec.Command("/bin/insmod", files...).Run(), module)
	}
	acr122 := usbsim.New(usbsim.Model{Vendor: 0x072F, Product: 0x2200, ProductName: "ACR122U", Serial: "nfc", Interfaces: []usbsim.Interface{reader(0x20048, 0, 3)}})
	acr122.SetFaults(usbsim.Faults{Reply: answerAsNFCChip})
	plug(t, acr122)
	_, folder := nodeOf(t, "nfc")
	eventually(t, "the kernel's driver", func() bool { found, _ := filepath.Glob("/sys/class/nfc/*"); return len(found) > 0 })
	plug(t, kinds[4].device())
	d := startOurs(t)
	require.NoError(t, testcard.Play(testcard.Script(10, false), d.connect(d.awaitReader("(extended)")).send))
	assert.Regexp(t, "ACR122U.*pn533_usb driver holds it.*modprobe -r pn533_usb", d.output())
	diagnosis, err := exec.Command("/cardbridge", "doctor").Output()
	require.Error(t, err)
	assert.Regexp(t, `FAIL +usb .*pn533_usb driver holds reader 072f:2200.*\n +Run: sudo modprobe -r pn533_usb`, string(diagnosis))
	assert.Regexp(t, `ok +usb +Reader 1209:\w+ is plugged in`, string(diagnosis))

	require.NoError(t, os.WriteFile(driver+"unbind", []byte(filepath.Base(folder)+":1.0"), 0))
	d.awaitReader("ACR122U")
}

func TestAReaderWithoutPermissionIsReportedWithItsRule(t *testing.T) {
	plug(t, kinds[3].device())
	plug(t, kinds[4].device())
	nodeOf(t, "short")
	open, _ := nodeOf(t, "extended")
	require.NoError(t, os.Chmod(open, 0o666))
	cmd := exec.Command("/cardbridge", "send", "--reader", "extended", "00EE0102")
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", out)
	assert.Regexp(t, "(?s)1209:beee.*permission denied.*70-cardbridge.rules.*\n01029000\n", string(out))
}

// The test outside the guest controls QEMU's reader and card. It acts on the lines that this one prints.
func askHost(action string) { fmt.Println("HOST:", action) }

func TestQEMUsOwnReader(t *testing.T) {
	d := startOurs(t)
	for range 2 {
		askHost("plug")
		name := d.awaitReader("QEMU")
		askHost("insert")
		c := d.connect(name)
		require.Equal(t, pcsc.ProtocolT0, c.protocol)
		// With 52 bytes the reply fills exactly one USB packet, so an empty packet follows it.
		for _, size := range []int{52, 52, 1, 116, 255} {
			response, err := c.send([]byte{0, testcard.InsPattern, 0, byte(size), byte(size)})
			require.NoError(t, err)
			require.Equal(t, append(testcard.Pattern(size), 0x90, 0), response)
		}
		_, err := c.send([]byte{0, testcard.InsHang, 0, 0}) // the host pulls the card, and the reader never answers
		require.ErrorIs(t, err, pcsc.ErrRemovedCard)
		askHost("insert")
		require.NoError(t, testcard.Play(testcard.Script(200, false)[1:3], d.connect(name).send))
		askHost("unplug")
		d.awaitNoReader("QEMU")
	}
}
