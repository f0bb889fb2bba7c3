//go:build e2e && linux

package rig

import (
	"net/url"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// Remote is a running `cardbridge remote`, and the network between it and the browser.
type Remote struct {
	*Process
	*Network
	// Page is the address at which a browser reaches its page, and Origin that page's origin.
	Page, Origin string
	Socket       string
}

// StartRemote starts it on a free port. Its socket is a new one, unless the arguments name another.
func StartRemote(t testing.TB, arguments ...string) *Remote {
	socket := filepath.Join(t.TempDir(), "s")
	p := Start(t, Command(nil, Binary, append([]string{"remote", "--listen", "127.0.0.1:0", "--pcsc-socket", socket}, arguments...)...))
	page, err := url.Parse(p.Await(`(http://\S+)\n`))
	require.NoError(t, err)
	network := NewNetwork(t, page.Host)
	page.Host = network.Address
	return &Remote{p, network, page.String(), "http://" + page.Host, socket}
}

// Environment gives a program the socket.
func (r *Remote) Environment() []string { return []string{"PCSCLITE_CSOCK_NAME=" + r.Socket} }

// Forward opens the page in a new tab, presses its button, and waits until the readers have arrived.
func (r *Remote) Forward(browser *Tab) *Tab {
	page := browser.Open(r.Page)
	page.Eval(`(await until(() => document.querySelector("button[value=forward]:enabled"))).click()`)
	r.AwaitReaders()
	return page
}

// AwaitReaders waits until the page next says that it forwards some.
func (r *Remote) AwaitReaders() { r.Await(`(The page forwards:)`) }
