//go:build e2e && linux

package commands

import (
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

func TestReadersAndSendOnPCSCD(t *testing.T) {
	rig.StartPCSCD(t)
	watch := rig.Start(t, rig.Command(nil, rig.Binary, "readers", "--watch", "--json"))
	watch.Await(`{"name":"Virtual PCD 00 00","state":"empty","eventCount":0}`)
	_, stderr, _ := rig.Run(t, rig.Command(nil, rig.Binary, "send", "0084000008"))
	assert.Contains(t, stderr, "no reader holds a card")

	vicc := rig.StartVICC(t)
	watch.Await(`{"name":"Virtual PCD 00 00","state":"present","atr":"3B951381018073FF01000B","eventCount":1}`)
	assert.Contains(t, rig.Succeed(t, rig.Command(nil, rig.Binary, "readers")), "Virtual PCD 00 00\n  card present\n  ATR 3B951381018073FF01000B\n")
	assert.Regexp(t, "^[0-9A-F]{16}9000\n6D00\n$", rig.Succeed(t, rig.Command(nil, rig.Binary, "send", "00 84 00 00 08", "0x00:ff:00:00")))
	_, stderr, _ = rig.Run(t, rig.Command(nil, rig.Binary, "send", "--reader", "pcd 00 01", "0084000008"))
	assert.Contains(t, stderr, "Virtual PCD 00 01: the reader holds no card")

	vicc.Signal(syscall.SIGKILL)
	watch.Await(`{"name":"Virtual PCD 00 00","state":"empty","eventCount":2}`)
	watch.Signal(syscall.SIGINT)
	assert.Zero(t, watch.Cmd.ProcessState.ExitCode())
}

func TestAMissingPCSCDNamesTheRemedy(t *testing.T) {
	_, stderr, status := rig.Run(t, rig.Command(nil, rig.Binary, "readers"))
	assert.Equal(t, 1, status)
	assert.Contains(t, stderr, "start pcscd")

	site := rig.NewSite(t)
	host := rig.Serve(t, "--allow", site.URL)
	assert.Contains(t, host.Text(), "start pcscd")
	page := rig.StartChromium(t).Visit(site.Page(host.URL))
	assert.Equal(t, "no-service", page.Eval(rig.EstablishOutcome))
	rig.StartPCSCD(t)
	assert.Equal(t, "resolved", page.Eval(rig.EstablishOutcome))
}

func TestATakenPortIsNamed(t *testing.T) {
	address := strings.TrimPrefix(rig.Serve(t, "--sim", "generic").URL, "http://")
	_, stderr, status := rig.Run(t, rig.Command(nil, rig.Binary, "serve", "--sim", "generic", "--listen", address))
	assert.Equal(t, 1, status)
	assert.Regexp(t, "port "+strings.TrimPrefix(address, "127.0.0.1:")+" is taken.*--listen", stderr)
}
