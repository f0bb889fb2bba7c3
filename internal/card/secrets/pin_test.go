package secrets

import (
	"encoding/hex"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
)

func TestWhatACardMadeOfAPIN(t *testing.T) {
	const verify, unblock = "00200080023132", "002C0080023132"
	for exchange, want := range map[[2]string]Outcome{
		{verify, "9000"}: PINAccepted, {verify, "63C2"}: PINWrong, {verify, "63C0"}: PINBlocked, {verify, "6983"}: PINBlocked,
		{verify, "6982"}: PINWrong, {verify, "6A80"}: NoPIN, {verify, ""}: NoPIN,
		{"A0200001023132", "9804"}: PINWrong, {"A0200001023132", "9840"}: PINBlocked,
		{unblock, "63C1"}: PUKWrong, {unblock, "6983"}: PUKBlocked, {unblock, "9000"}: NoPIN,
		{"00200080", "63C2"}: NoPIN, {"00200080", "6983"}: NoPIN, {"00200080", "9000"}: PINAccepted, {"0020FF80", "9000"}: NoPIN,
		{"00B0000010", "6983"}: NoPIN, {"FF20000003010203", "9000"}: NoPIN, {"60", "9000"}: NoPIN,
	} {
		command, err := hex.DecodeString(exchange[0])
		require.NoError(t, err)
		response, err := hex.DecodeString(exchange[1])
		require.NoError(t, err)
		assert.Equal(t, want, PINOutcome(command, response), exchange)
	}
}

func TestWhatACardMadeOfAPINFromAPad(t *testing.T) {
	for _, entry := range testcard.PINPadScript() {
		assert.Equal(t, PINWrong, PINPadOutcome(entry.Request, []byte{0x63, 0xC1}))
		assert.Equal(t, NoPIN, PINPadOutcome(entry.Request, []byte{0x64, 0x01}), "the user cancelled")
		pseudoAPDU := append([]byte{0xFF, 0xC2, 1, 6, byte(len(entry.Request))}, entry.Request...)
		assert.Equal(t, PINAccepted, PINOutcome(pseudoAPDU, []byte{0x90, 0}))
	}
	assert.Equal(t, NoPIN, PINPadOutcome(make([]byte, 40), []byte{0x90, 0}))
}
