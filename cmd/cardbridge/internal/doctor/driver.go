package doctor

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"howett.net/plist"
)

const (
	macOSVersionFile = "/System/Library/CoreServices/SystemVersion.plist"
	smartCardDomain  = "/Library/Preferences/com.apple.security.smartcard"
	// firstAppleDriver is the first macOS that prefers Apple's own CCID driver to libccid.
	firstAppleDriver = 14
)

// checkMacOSDriver says which CCID driver macOS uses. An error cannot always say so, because
// Apple's driver may corrupt a long command and report success.
func (d *diagnosis) checkMacOSDriver() {
	system, _ := d.readPropertyList(macOSVersionFile)
	version, _ := system["ProductVersion"].(string)
	major, _, _ := strings.Cut(version, ".")
	if number, err := strconv.Atoi(major); err != nil || number < firstAppleDriver {
		return
	}
	const (
		fix    = "sudo defaults write " + smartCardDomain + " useIFDCCID -bool yes"
		advice = "If a PIN pad or a long contactless command fails, switch to libccid and plug the reader in again."
	)
	settings, err := d.readPropertyList(smartCardDomain + ".plist")
	switch {
	case err != nil && !errors.Is(err, os.ErrNotExist):
		d.report("driver", Warning, fix, "Cannot tell which CCID driver macOS uses: %v. %s", err, advice)
	case isTrue(settings["useIFDCCID"]):
		d.pass("driver", "macOS uses libccid, because useIFDCCID is set.")
	default:
		d.report("driver", Warning, fix, "macOS prefers Apple's own CCID driver, because useIFDCCID is not set. %s", advice)
	}
}

func (d *diagnosis) readPropertyList(path string) (values map[string]any, err error) {
	data, err := os.ReadFile(filepath.Join(cmp.Or(d.Root, "/"), path))
	if err == nil {
		_, err = plist.Unmarshal(data, &values)
	}
	return values, err
}

// isTrue also accepts what the defaults command writes with -int, or with no type at all.
func isTrue(value any) bool {
	switch value := value.(type) {
	case bool:
		return value
	case uint64:
		return value != 0
	case string:
		return value == "1" || strings.EqualFold(value, "yes") || strings.EqualFold(value, "true")
	}
	return false
}
