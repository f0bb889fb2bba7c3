package system

import (
	"fmt"

	"cardbridge/pcsc"
)

// driverAdvice holds what to add to an error that a setting of the system's CCID driver may have
// caused. The drivers report such a refusal like any other failure, so another cause is possible.
type driverAdvice struct {
	escapeCode  uint32
	escape      string // for a failed control with escapeCode
	control     string // for any other failed control
	longCommand string // for a failed command that is longer than a short APDU
}

const (
	longestShortAPDU = 261

	libccidEscapes = "libccid refuses escape commands until an administrator sets bit 0x0001 of ifdDriverOptions in its Info.plist"
	useLibccid     = "from macOS 14, Apple's own CCID driver can fail with PIN pads and long contactless commands; to use libccid instead, run " +
		"sudo defaults write /Library/Preferences/com.apple.security.smartcard useIFDCCID -bool yes, and plug the reader in again"
)

var (
	linuxAdvice = driverAdvice{
		escapeCode: 0x42000001,
		escape:     libccidEscapes + " (on Debian: /etc/libccid_Info.plist) and restarts pcscd",
	}
	macOSAdvice   = driverAdvice{escapeCode: 0x42000001, escape: useLibccid + "; " + libccidEscapes, control: useLibccid, longCommand: useLibccid}
	windowsAdvice = driverAdvice{
		escapeCode: 0x003136B0,
		escape: "Microsoft's CCID driver refuses escape commands until an administrator sets the DWORD EscapeCommandEnable to 1 under " +
			`HKLM\SYSTEM\CurrentControlSet\Enum\USB\<device>\<instance>\Device Parameters, and in its subkey WUDFUsbccidDriver if there is one, ` +
			"and plugs the reader in again",
	}
)

func (a *driverAdvice) explainControl(code uint32, err error) error {
	if code == a.escapeCode {
		return advise(err, a.escape)
	}
	return advise(err, a.control)
}

func (a *driverAdvice) explainTransmit(command []byte, err error) error {
	if len(command) > longestShortAPDU {
		return advise(err, a.longCommand)
	}
	return err
}

// advise adds advice only to the errors with which a driver refuses a call.
func advise(err error, advice string) error {
	if advice == "" || !isAny(err, pcsc.ErrNotTransacted, pcsc.ErrUnsupportedFeature) {
		return err
	}
	return fmt.Errorf("%w: %s", err, advice)
}
