//go:build e2e && linux

package remote

import (
	"net/url"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/pcsc"
)

const loadEntry = rig.LoadPackage + `({ forwardReaders } = await import("/npm/remote.js"));`

// Each script makes two ends of a channel, near and far.
var channels = map[string]string{
	"MessagePort": `({ port1: near, port2: far } = new MessageChannel()); far.send = far.postMessage;`,
	"RTCDataChannel": `
		peers = [new RTCPeerConnection(), new RTCPeerConnection()];
		[near, far] = peers.map((peer) => peer.createDataChannel("cards", { negotiated: true, id: 0 }));
		for (const [i, peer] of peers.entries()) {
			await peer.setLocalDescription();
			await until(() => peer.localDescription.sdp.includes("a=candidate"));
			await peers[1 - i].setRemoteDescription(peer.localDescription);
		}
		await until(() => far.readyState === "open");`,
}

func TestForwardReadersOverAClientsOwnChannel(t *testing.T) {
	site := rig.NewSite(t)
	d := &desk{T: t, remote: rig.StartRemote(t)}
	rig.Serve(t, "--backend=vpcd", "--listen", rig.UsualAddress, "--allow", site.URL)
	site.Act(t, "insert")
	d.card, d.far = site.Card, startFarProgram(t, d.remote)
	address, err := url.Parse(d.remote.Page)
	require.NoError(t, err)
	// The tests' network has only loopback, which WebRTC lists only for a page that may use a microphone.
	tab := rig.StartChromium(t, chromedp.Flag("allow-loopback-in-peer-connection", true),
		chromedp.Flag("use-fake-ui-for-media-stream", true), chromedp.Flag("use-fake-device-for-media-stream", true)).Visit(site.PlainPage())
	tab.Eval(loadEntry + rig.WaitForCard + `await navigator.mediaDevices.getUserMedia({ audio: true });`)
	forward := func(channel, secret string) {
		tab.Eval(channels[channel]+`
			const socket = (link = new WebSocket("ws://" + given[0] + "/link"));
			await new Promise((opened) => { socket.onopen = opened; });
			socket.onmessage = ({ data }) => far.readyState === "closed" || far.send(data);
			far.onmessage = ({ data }) => socket.send(data);
			stopping = new AbortController();
			ended = forwardReaders(near, { signal: stopping.signal, secret: given[1] }).then(() => "resolved", (error) => error.reason ?? error);`,
			address.Host, secret)
	}
	ends := func(channel, script, outcome string) {
		forward(channel, address.Fragment)
		d.remote.AwaitReaders()
		d.far.logIn(pcsc.ShareExclusive)
		d.far.must("BeginTransaction")
		require.False(t, d.isLocked())
		assert.Equal(t, outcome, tab.Eval(script+`return ended;`), channel)
		assert.True(t, d.isLocked(), "%s: the card is reset before the promise settles", channel)
		if outcome != "resolved" {
			d.remote.Await(`(The page forwards no reader)`) // although the channel is still open
		}
		tab.Eval(`link.close()`)
		d.remote.Await(`(The page has gone)`)
		d.far.must("ReleaseContext")
	}
	for channel := range channels {
		forward(channel, "wrong")
		assert.Equal(t, "wrong-secret", tab.Eval(`return ended`))
		ends(channel, `stopping.abort("stopped");`, "stopped")
	}
	ends("RTCDataChannel", `far.close();`, "resolved")

	assert.Equal(t, `["TypeError","TypeError","TypeError","TypeError","TypeError","AbortError","resolved"]`, tab.Eval(`
		const lossy = (options) => peers[0].createDataChannel("lossy", options);
		return Promise.all([
			forwardReaders(), forwardReaders(window), forwardReaders(document), forwardReaders(lossy({ ordered: false })), forwardReaders(lossy({ maxRetransmits: 0 })),
			forwardReaders(new MessageChannel().port1, { signal: AbortSignal.abort() }), forwardReaders(link),
		].map(outcome));`))
}

func TestTheNearHalfTrustsNothingThatItReceives(t *testing.T) {
	site := rig.NewSite(t)
	rig.Serve(t, "--sim=generic:piv", "--sim=generic:piv", "--listen", rig.UsualAddress, "--allow", site.URL)
	tab := rig.StartChromium(t).Visit(site.PlainPage())
	tab.Eval(loadEntry)
	assert.Equal(t, "ok", tab.Eval(rig.ReadText(t, "e2e/remote/testdata/fuzz.js")+`return fuzz(...given);`, *faultSeed, 5**faultSteps))
}
