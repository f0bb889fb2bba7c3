package pkcs11

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
)

// openSCFile returns the path of the opensc.conf that OpenSC would read, or "".
func openSCFile() string {
	if path := os.Getenv("OPENSC_CONF"); path != "" {
		return path
	}
	for _, path := range usualOpenSCFiles() {
		if _, err := os.Stat(path); err == nil {
			return path
		}
	}
	return ""
}

// readOpenSCSettings returns an empty block with any error. OpenSC, too, ignores the whole of a file that has a mistake.
func readOpenSCSettings() (*setting, error) {
	path, none := openSCFile(), &setting{isBlock: true}
	text, err := readSettingsFile(path)
	if path == "" || errors.Is(err, fs.ErrNotExist) {
		return none, nil
	} else if err != nil {
		return none, fmt.Errorf("OpenSC's settings are not used: %w", err)
	}
	settings, err := parseSettings(text)
	if err != nil {
		return none, fmt.Errorf("OpenSC's settings in %s are not used, because %w; correct it", path, err)
	}
	return settings, nil
}

// CheckOpenSCSettings says why the user's opensc.conf is not used, if there is one and it is not.
func CheckOpenSCSettings() error {
	_, err := readOpenSCSettings()
	return err
}

// choosesDrivers reports whether a block, or one inside it, says which of OpenSC's drivers gets a card.
func (s *setting) choosesDrivers() bool {
	return slices.ContainsFunc(s.members, func(member *setting) bool {
		return member.is("card_drivers", "force_card_driver") || s.is("card_atr") && member.is("driver") || member.choosesDrivers()
	})
}

// protectingThePIN returns the user's settings with ours in them. Ours cannot just be appended:
// OpenSC takes the highest debug level that it meets, and only the first block of each name.
func protectingThePIN(settings *setting) string {
	// Only the default application gets new blocks. In another they would hide the default's.
	app := settings.block("app", "default")
	app.block("framework", "pkcs15")
	app.block("pkcs11")
	settings.protectPIN()
	var text strings.Builder
	settings.writeMembers(&text)
	return text.String()
}

// protectPIN removes the debug log, which would show the PIN. It removes the PIN cache and atomic,
// with which OpenSC would present a PIN again by itself. With lock_login OpenSC holds a transaction
// while it is logged in, which keeps other programs from using the unlocked card.
func (s *setting) protectPIN() {
	s.members = slices.DeleteFunc(s.members, func(member *setting) bool {
		return member.is("debug", "debug_file", "use_pin_caching", "atomic", "lock_login")
	})
	for _, member := range s.members {
		member.protectPIN()
	}
	if s.is("framework") {
		s.setIfAbsent("use_pin_caching", "false")
		s.setIfAbsent("use_file_caching", "no")
	} else if s.is("pkcs11") {
		s.setIfAbsent("lock_login", "true")
	}
}

// configureOpenSC returns the variables that make OpenSC use a safe copy of the user's settings.
// Every child gets them, because a vendor's module or a proxy may have OpenSC inside.
func configureOpenSC() (variables []string, remove func(), err error) {
	settings, _ := readOpenSCSettings()
	file, err := os.CreateTemp("", "cardbridge-opensc-*.conf") // only the user can read it, and it may hold a card access number
	if err != nil {
		return nil, nil, err
	}
	remove = func() { _ = os.Remove(file.Name()) }
	_, err = file.WriteString(protectingThePIN(settings))
	if err = errors.Join(err, file.Close()); err != nil {
		remove()
		return nil, nil, err
	}
	return []string{"OPENSC_CONF=" + file.Name(), "OPENSC_DEBUG=0"}, remove, nil
}
