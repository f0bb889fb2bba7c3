//go:build e2e && linux

package isolation

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
)

const fidoOrigin = "https://allowed.example"

// fidoToken records what it is sent, and answers every command as a YubiKey's OTP applet answers SELECT.
type fidoToken struct{ *testcard.Card }

func (c fidoToken) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	_, err := c.Card.Transmit(ctx, command)
	return []byte{5, 4, 3, 1, 0, 0, 0x90, 0x00}, err
}

// fidoPage is an allowed page that is connected to a fidoToken.
type fidoPage struct {
	*rig.WirePage
	connection, home string
	token            fidoToken
}

func withFIDOPage(t *testing.T, check func(t *testing.T, page fidoPage)) {
	rig.OnBothBackends(t, func(t *testing.T, flag string) {
		home, token := t.TempDir(), fidoToken{testcard.New(testcard.BothProtocols)}
		host := rig.ServeWith(t, []string{"CARDBRIDGE_HOME=" + home}, flag, "--allow", fidoOrigin)
		defer rig.InsertOverVPCD(t, token)()
		page := rig.DialWire(t, host.URL, fidoOrigin)
		check(t, fidoPage{page, page.Connect(rig.VPCDReader), home, token})
	})
}

func (p fidoPage) bytes(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	require.NoError(p.T, err)
	return data
}

func (p fidoPage) passes(command []byte) {
	reply := p.Call("transmit", rig.Members{"connection": p.connection, "protocol": "t1", "data": command})
	assert.Equal(p.T, p.bytes("050403010000 9000"), reply.Data)
	assert.Equal(p.T, [][]byte{command}, p.token.Seen())
}

func (p fidoPage) isRefused(op string, data []byte) {
	request := rig.Members{"connection": p.connection, "data": data}
	if op == "transmit" {
		request["protocol"] = "t1"
	} else {
		request["code"] = 1
	}
	p.Post(op, request)
	assert.Equal(p.T, "NOT_ALLOWED", p.Receive().Error.Code, "%s %X", op, data)
	assert.Empty(p.T, p.token.Seen(), "%s %X", op, data)
}

func (p fidoPage) auditLog() string {
	// The daemon writes its records in the background. This command waits for them.
	rig.Succeed(p.T, rig.Command([]string{"CARDBRIDGE_HOME=" + p.home}, rig.Binary, "permissions", "log"))
	log, err := os.ReadFile(filepath.Join(p.home, "audit.jsonl"))
	require.NoError(p.T, err)
	return string(log)
}

func TestAFIDORequestWithNoSelectIsRefusedAndRecorded(t *testing.T) {
	withFIDOPage(t, func(t *testing.T, page fidoPage) {
		const getAssertion = "80100000 07 02 A1 01 63612E62"
		page.passes(page.bytes("80100000 05 FFFFFFFF7F")) // a SIM's TERMINAL PROFILE
		assert.NotContains(t, page.auditLog(), "fido-refused")

		page.isRefused("transmit", page.bytes(getAssertion))
		var record struct{ Origin, Event, Reader string }
		lines := strings.Split(strings.TrimSpace(page.auditLog()), "\n")
		require.NoError(t, json.Unmarshal([]byte(lines[len(lines)-1]), &record))
		assert.Equal(t, []string{fidoOrigin, "fido-refused", rig.VPCDReader}, []string{record.Origin, record.Event, record.Reader})

		page.isRefused("transmit", page.bytes("FF000000 0F D44001"+getAssertion))
		page.isRefused("control", page.bytes("D44001"+getAssertion))
		page.isRefused("setAttribute", page.bytes("D44001"+getAssertion))
	})
}

func TestTheLastPartOfASplitFIDOSelectIsRefused(t *testing.T) {
	for name, parts := range map[string][2]string{
		"chain":               {"10A40000 04 A0000006", "00A40400 04 472F0001"},
		"another instruction": {"10DB0000 04 A0000006", "00A40400 04 472F0001"},
		"envelopes":           {"00C20000 07 00A4040008A000", "00C20000 06 0006472F0001"},
	} {
		t.Run(name, func(t *testing.T) {
			withFIDOPage(t, func(t *testing.T, page fidoPage) {
				page.passes(page.bytes(parts[0]))
				page.isRefused("transmit", page.bytes(parts[1]))
				assert.Contains(t, page.auditLog(), "fido-refused")
			})
		})
	}
}

func TestTheEmptySelectAndAnOTPChallengeReachTheCard(t *testing.T) {
	withFIDOPage(t, func(t *testing.T, page fidoPage) {
		challenge := append(page.bytes("00013800 40"), make([]byte, 64)...)
		page.passes(page.bytes("00A40400 07 A0000005272001"))
		page.passes(challenge)
		page.passes(page.bytes("00A4040000"))
		assert.NotContains(t, page.auditLog(), "fido-refused")
		// The default applet may be FIDO, which would take the challenge for a registration.
		page.isRefused("transmit", challenge)
	})
}

func TestRequestsOfPythonFIDO2AreRefused(t *testing.T) {
	var requests map[string][][]byte
	require.NoError(t, json.Unmarshal([]byte(rig.Succeed(t, rig.Command(nil, "/usr/bin/python3", "e2e/isolation/testdata/fido_requests.py"))), &requests))
	require.Len(t, requests, 27)
	require.Len(t, requests["getAssertion, long, short"], 3, "links")
	withFIDOPage(t, func(t *testing.T, page fidoPage) {
		for name, commands := range requests {
			require.NotEmpty(t, commands, name)
			// The library gives up when a chain's first link fails.
			page.isRefused("transmit", commands[0])
		}
	})
}
