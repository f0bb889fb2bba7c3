//go:build e2e && linux

package e2e

import (
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestReadersAndSendOnPCSCD(t *testing.T) {
	startPCSCD(t)
	watch := start(t, command(nil, binary, "readers", "--watch", "--json"))
	watch.await(`{"name":"Virtual PCD 00 00","state":"empty","eventCount":0}`)
	_, stderr, _ := run(t, command(nil, binary, "send", "0084000008"))
	assert.Contains(t, stderr, "no reader holds a card")

	vicc := startVICC(t)
	watch.await(`{"name":"Virtual PCD 00 00","state":"present","atr":"3B951381018073FF01000B","eventCount":1}`)
	assert.Contains(t, succeed(t, command(nil, binary, "readers")), "Virtual PCD 00 00\n  card present\n  ATR 3B951381018073FF01000B\n")
	assert.Regexp(t, "^[0-9A-F]{16}9000\n6D00\n$", succeed(t, command(nil, binary, "send", "00 84 00 00 08", "0x00:ff:00:00")))
	_, stderr, _ = run(t, command(nil, binary, "send", "--reader", "pcd 00 01", "0084000008"))
	assert.Contains(t, stderr, "Virtual PCD 00 01: the reader holds no card")

	vicc.signal(syscall.SIGKILL)
	watch.await(`{"name":"Virtual PCD 00 00","state":"empty","eventCount":2}`)
	watch.signal(syscall.SIGINT)
	assert.Zero(t, watch.cmd.ProcessState.ExitCode())
}

func TestAMissingPCSCDNamesTheRemedy(t *testing.T) {
	_, stderr, status := run(t, command(nil, binary, "readers"))
	assert.Equal(t, 1, status)
	assert.Contains(t, stderr, "start pcscd")

	site := newSite(t)
	host := serve(t, "--allow", site.URL)
	assert.Contains(t, host.text(), "start pcscd")
	page := startChromium(t).visit(site.page(host.url))
	assert.Equal(t, "no-service", page.eval(establishOutcome))
	startPCSCD(t)
	assert.Equal(t, "resolved", page.eval(establishOutcome))
}

func TestF14ATakenPortIsNamed(t *testing.T) {
	address := strings.TrimPrefix(serve(t, "--sim", "generic").url, "http://")
	_, stderr, status := run(t, command(nil, binary, "serve", "--sim", "generic", "--listen", address))
	assert.Equal(t, 1, status)
	assert.Regexp(t, "port "+strings.TrimPrefix(address, "127.0.0.1:")+" is taken.*--listen", stderr)
}
