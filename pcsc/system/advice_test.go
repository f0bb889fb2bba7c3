package system

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/standin"
	"cardbridge/pcsc"
)

// refusingDriver is a machine on which every control and command fails.
type refusingDriver struct {
	*machine
	refusal error
}

func (d refusingDriver) control(cardHandle, uint32, []byte) ([]byte, error) { return nil, d.refusal }

func (d refusingDriver) transmit(cardHandle, pcsc.Protocol, []byte) ([]byte, error) {
	return nil, d.refusal
}

func TestARefusalNamesTheDriversSetting(t *testing.T) {
	const unixEscape, windowsEscape, verifyPIN, invalidFunction = 0x42000001, 0x003136B0, 0x42330006, 1
	control := func(code uint32) func(context.Context, pcsc.Card) ([]byte, error) {
		return func(ctx context.Context, card pcsc.Card) ([]byte, error) { return card.Control(ctx, code, []byte{1}) }
	}
	transmit := func(length int) func(context.Context, pcsc.Card) ([]byte, error) {
		return func(ctx context.Context, card pcsc.Card) ([]byte, error) {
			return card.Transmit(ctx, pcsc.ProtocolT1, make([]byte, length))
		}
	}
	linux, macOS, windows := newPCSCLite().traits(), newFramework().traits(), newWinSCard(func() bool { return true }).traits()
	for _, row := range []struct {
		system  *traits
		call    func(context.Context, pcsc.Card) ([]byte, error)
		refusal error
		want    string // nothing if the error must stay as it is
	}{
		{linux, control(unixEscape), pcsc.ErrNotTransacted, "ifdDriverOptions.*/etc/libccid_Info.plist"},
		{linux, control(unixEscape), pcsc.ErrReaderUnavailable, ""},
		{linux, control(verifyPIN), pcsc.ErrNotTransacted, ""},
		{linux, transmit(600), pcsc.ErrNotTransacted, ""},
		{windows, control(windowsEscape), windowsFailure(invalidFunction), "EscapeCommandEnable.*Device Parameters"},
		{windows, control(featureRequestWindows), windowsFailure(invalidFunction), ""},
		{macOS, control(featureRequestUnix), pcsc.ErrNotTransacted, "useIFDCCID -bool yes"},
		{macOS, control(verifyPIN), pcsc.ErrNotTransacted, "useIFDCCID -bool yes"},
		{macOS, control(unixEscape), pcsc.ErrNotTransacted, "useIFDCCID.*ifdDriverOptions"},
		{macOS, transmit(262), pcsc.ErrNotTransacted, "useIFDCCID -bool yes"},
		{macOS, transmit(261), pcsc.ErrNotTransacted, ""},
	} {
		inBubble(t, standin.MacOS, func(m *machine) {
			m.behaviour = row.system
			m.insert()
			card := m.shared(newManager(func() (library, error) { return refusingDriver{m, row.refusal}, nil }))
			_, err := row.call(m.Context(), card)
			require.ErrorIs(m, err, row.refusal)
			if row.want == "" {
				assert.Equal(m, row.refusal, err)
			} else {
				assert.Regexp(m, row.want, err.Error())
			}
		})
	}
}
