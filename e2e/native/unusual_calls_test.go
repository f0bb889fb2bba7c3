//go:build e2e && linux

package native

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/pcscutil"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

const (
	protocolT15       pcsc.Protocol = 8
	undefinedProtocol pcsc.Protocol = 0x80000040
	// obsoleteAnyProtocol is how pcsc-lite once said "T=0 or T=1".
	obsoleteAnyProtocol pcsc.Protocol = 0x1000
)

var (
	protocolValues = []pcsc.Protocol{
		0, pcsc.ProtocolT0, pcsc.ProtocolT1, rig.AnyProtocol, pcsc.ProtocolRaw, pcsc.ProtocolRaw | pcsc.ProtocolT1,
		protocolT15, protocolT15 | pcsc.ProtocolT0, undefinedProtocol, undefinedProtocol | pcsc.ProtocolT1,
		obsoleteAnyProtocol, obsoleteAnyProtocol | pcsc.ProtocolRaw,
	}
	echoCommand = []int{0, testcard.InsEcho, 1, 2}
)

// startOver closes every connection and resets the card, which then has power and no protocol.
func (w *servicePair) startOver() {
	for client := range differentialClients {
		w.same(client, "ReleaseContext")
	}
	// The raw protocol is the one that neither side can refuse.
	require.Zero(w, w.same(0, "Connect", rig.VPCDReader, pcsc.ShareShared, pcsc.ProtocolRaw))
	require.Zero(w, w.same(0, "Disconnect", pcsc.ResetCard))
}

func (w *servicePair) connect(client int, mode pcsc.ShareMode, preferred pcsc.Protocol) {
	w.Helper()
	require.Zero(w, w.same(client, "Connect", rig.VPCDReader, mode, preferred))
}

// differ checks a difference that package pcsclite's comment lists, and returns our outputs.
func (w *servicePair) differ(pcscd, ours pcsc.Code, client int, name string, arguments ...any) string {
	w.Helper()
	answers := w.each(client, name, arguments...)
	assert.Equal(w, []pcsc.Code{pcscd, ours}, []pcsc.Code{answers[0].Code, answers[1].Code}, "%s %x", name, arguments)
	for _, card := range w.cards {
		card.Seen()
	}
	return answers[1].Outputs
}

func TestUnusualCallsGetPCSCDsAnswers(t *testing.T) {
	onEachSocket(t, compareUnusualCalls)
}

func compareUnusualCalls(t *testing.T, w *servicePair) {
	for _, test := range []func(*servicePair){compareNoProtocol, compareProtocolValues, compareSloppyCommands, compareAttributes, checkProtocolDifferences} {
		w.startOver()
		test(w)
	}
	w.startOver()
	w.moveCard()
	compareEmptyReader(w)
	t.Log(len(w.history), "calls")
}

// compareNoProtocol makes libnfc's calls, and then lets another program choose a protocol.
func compareNoProtocol(w *servicePair) {
	w.connect(0, pcsc.ShareDirect, 0)
	for range 2 {
		assert.Zero(w, w.same(0, "Transmit", 0, echoCommand))
		w.same(0, "Status")
	}
	w.connect(1, pcsc.ShareDirect, 0)
	assert.Zero(w, w.same(1, "Transmit", 0, echoCommand))
	w.connect(2, pcsc.ShareShared, rig.AnyProtocol)
	assert.Equal(w, pcsc.ErrProtoMismatch, w.same(0, "Transmit", 0, echoCommand))
	for _, protocol := range protocolValues {
		w.same(0, "Transmit", protocol, echoCommand)
	}
	w.same(2, "Disconnect", pcsc.ResetCard)
	assert.Equal(w, pcsc.ErrResetCard, w.same(0, "Transmit", 0, echoCommand))
	w.same(0, "Reconnect", pcsc.ShareDirect, 0, pcsc.LeaveCard)
	assert.Zero(w, w.same(0, "Transmit", 0, echoCommand))
}

// compareProtocolValues tries each value in each mode, two of which do not exist, with each value
// for a command.
func compareProtocolValues(w *servicePair) {
	for mode := range pcsc.ShareDirect + 2 {
		for _, preferred := range protocolValues {
			w.startOver()
			if w.same(0, "Connect", rig.VPCDReader, mode, preferred) == 0 {
				w.transmitWithEachProtocol(preferred)
			}
			w.startOver()
			w.connect(0, pcsc.ShareDirect, 0)
			if w.same(0, "Reconnect", mode, preferred, pcsc.LeaveCard) == 0 {
				w.transmitWithEachProtocol(preferred)
			}
		}
	}
}

func (w *servicePair) transmitWithEachProtocol(preferred pcsc.Protocol) {
	raw := preferred&pcsc.ProtocolRaw != 0
	for _, protocol := range protocolValues {
		// pcscd has made the card itself raw, whereas ours still has T=1 or no protocol.
		if !raw || protocol != 0 && protocol != pcsc.ProtocolT1 {
			w.same(0, "Transmit", protocol, echoCommand)
		}
	}
	if !raw {
		w.same(0, "Status")
	}
}

func compareSloppyCommands(w *servicePair) {
	const echo = testcard.InsEcho
	for _, protocol := range []pcsc.Protocol{pcsc.ProtocolT0, pcsc.ProtocolT1, pcsc.ProtocolRaw, 0} {
		w.startOver()
		mode := pcsc.ShareShared
		if protocol == 0 {
			mode = pcsc.ShareDirect
		}
		w.connect(0, mode, protocol)
		for name, command := range map[string][]int{
			"two bytes": {0, echo}, "three bytes": {0, echo, 1},
			"Lc too large": {0, echo, 1, 2, 5, 0xAA}, "Lc too small": {0, echo, 1, 2, 1, 0xAA, 0xBB, 0xCC},
			"a byte after Le": {0, 0xB2, 1, 0x14, 0, 0}, "half an extended Lc": {0, echo, 1, 2, 0, 1},
			"an extended Lc of zero": {0, echo, 1, 2, 0, 0, 0, 0xAA}, "a long tail": append([]int{0, echo, 1, 2, 1}, make([]int, 400)...),
		} {
			assert.Zero(w, w.same(0, "Transmit", protocol, command), name)
		}
	}
}

func compareAttributes(w *servicePair) {
	const driverATR, vendorName, channel, unknown = 0x0303, 0x00010100, 0x00020110, 0x12345678
	compare := func(want pcsc.Code) {
		w.Helper()
		assert.Equal(w, want, w.same(0, "GetAttrib", driverATR))
		for _, tag := range []uint32{0, vendorName, channel, unknown, 0xFFFFFFFF} {
			w.same(0, "GetAttrib", tag)
		}
		if want != 0 {
			assert.Equal(w, want, w.same(0, "SetAttrib", unknown, []int{1}))
		}
	}
	w.connect(0, pcsc.ShareDirect, 0)
	compare(0)
	w.connect(1, pcsc.ShareShared, rig.AnyProtocol)
	w.same(1, "BeginTransaction")
	compare(pcsc.ErrSharingViolation)
	w.same(1, "EndTransaction", pcsc.ResetCard)
	compare(pcsc.ErrResetCard)
	w.same(0, "Reconnect", pcsc.ShareShared, rig.AnyProtocol, pcsc.LeaveCard)
	compare(0)
	assert.Equal(w, pcsc.ErrInsufficientBuffer, w.same(0, "SetAttrib", unknown, make([]int, 265)))

	// pcscd leaves these to its driver, and vpcd's driver answers none of them.
	w.differ(pcsc.ErrNotTransacted, pcsc.ErrUnsupportedFeature, 0, "SetAttrib", unknown, []int{1})
	for tag, want := range map[uint32][]byte{
		pcscutil.AttrATR: testcard.BothProtocols, pcscutil.AttrProtocol: {2, 0, 0, 0},
		pcscutil.AttrCardPresence: {2}, pcscutil.AttrContactsActive: {1},
	} {
		assert.Equal(w, want, attributeValue(w, w.differ(pcsc.ErrUnsupportedFeature, 0, 0, "GetAttrib", tag)), "%#x", tag)
	}
	for _, tag := range []uint32{pcscutil.AttrFriendlyName, pcscutil.AttrSystemName} {
		assert.Equal(w, fmt.Append(nil, rig.VPCDReader, "\x00"), attributeValue(w, w.differ(pcsc.ErrInsufficientBuffer, 0, 0, "GetAttrib", tag)))
	}
}

func attributeValue(w *servicePair, outputs string) []byte {
	var values [1][]byte
	require.NoError(w, json.Unmarshal([]byte(outputs), &values))
	return values[0]
}

func checkProtocolDifferences(w *servicePair) {
	w.connect(0, pcsc.ShareDirect, 0)
	w.same(0, "Transmit", 0, echoCommand)
	w.differ(0, pcsc.ErrProtoMismatch, 1, "Connect", rig.VPCDReader, pcsc.ShareShared, pcsc.ProtocolT0)

	w.startOver()
	w.connect(0, pcsc.ShareShared, rig.AnyProtocol)
	w.differ(pcsc.ErrProtoMismatch, 0, 1, "Connect", rig.VPCDReader, pcsc.ShareShared, obsoleteAnyProtocol)
	// Only on our side, because pcscd's vpcd driver waits for ever for the answer.
	assert.Equal(w, pcsc.ErrInvalidParameter, w.clients[1].Call(0, "Transmit", pcsc.ProtocolT1, []int{}).Code)

	w.connect(2, pcsc.ShareDirect, pcsc.ProtocolRaw)
	w.differ(pcsc.ErrProtoMismatch, 0, 0, "Transmit", pcsc.ProtocolT1, echoCommand)
}

func compareEmptyReader(w *servicePair) {
	w.connect(0, pcsc.ShareDirect, 0)
	for _, protocol := range protocolValues {
		if protocol != pcsc.ProtocolRaw {
			assert.Equal(w, pcsc.ErrNoSmartcard, w.same(0, "Transmit", protocol, echoCommand))
		}
	}
	w.same(0, "Status")
	w.same(0, "GetAttrib", 0x12345678)
	w.differ(pcsc.ErrNotTransacted, pcsc.ErrNoSmartcard, 0, "Transmit", pcsc.ProtocolRaw, echoCommand)
	w.connect(1, pcsc.ShareDirect, pcsc.ProtocolRaw)
}
