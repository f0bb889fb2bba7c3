package manifest

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode"
	"unicode/utf16"

	"cardbridge/internal/sys/store"
)

const (
	unitName   = hostName + ".service"
	agentLabel = hostName + ".serve"
	runKey     = `HKCU\Software\Microsoft\Windows\CurrentVersion\Run`
	// maxRunCommand is the most characters that Windows allows in a Run value, according to
	// Microsoft's "Run and RunOnce Registry Keys".
	maxRunCommand = 260
)

func (m *machine) unitFile() string {
	return filepath.Join(m.configFolder(), "systemd", "user", unitName)
}

// unitLink returns the path of the link that `systemctl --user enable` would make.
func (m *machine) unitLink() string {
	return filepath.Join(m.configFolder(), "systemd", "user", "default.target.wants", unitName)
}

func (m *machine) autostartFile() string {
	return filepath.Join(m.configFolder(), "autostart", hostName+".desktop")
}

func (m *machine) agentFile() string {
	return filepath.Join(m.home, "Library", "LaunchAgents", agentLabel+".plist")
}

// hasSystemd reports whether systemd is running, by the same test as sd_booted(3).
func (m *machine) hasSystemd() bool { return exists(m.root + "/run/systemd/system") }

func (m *machine) startsAtLogin() bool {
	switch m.system {
	case windows:
		command, _ := m.registry.get(runKey, hostName)
		return command != ""
	case macOS:
		return exists(m.agentFile())
	}
	return exists(m.unitFile()) && exists(m.unitLink()) || exists(m.autostartFile())
}

// startAtLogin writes the login entry. It does not start the program, but returns an
// instruction that tells the user how to.
func (m *machine) startAtLogin(out io.Writer, program, folder string) (step string, err error) {
	for _, path := range []string{program, folder} {
		if err := m.checkPath(path); err != nil {
			return "", fmt.Errorf("the path %q %w; choose another", path, err)
		} else if strings.ContainsFunc(path, unicode.IsControl) {
			return "", fmt.Errorf("the path %q holds a control character; choose another", path)
		}
	}
	location, now := "", "cardbridge serve"
	switch {
	case m.system == windows:
		location, err = runKey, m.setRunCommand(runCommand(program, folder))
	case m.system == macOS:
		location, now = m.agentFile(), "launchctl bootstrap gui/$(id -u) "+m.shellWord(m.agentFile())
		err = writeFile(location, launchAgent(program, folder), 0o644)
	case m.hasSystemd():
		location, now = m.unitFile(), "systemctl --user daemon-reload && systemctl --user restart "+hostName
		err = m.enableUnit(systemdUnit(program, folder))
	default:
		location = m.autostartFile()
		err = writeFile(location, desktopEntry(program, folder), 0o644)
	}
	if err != nil {
		return "", err
	}
	fmt.Fprintf(out, "At login: cardbridge serve starts from %s\n", location)
	return "cardbridge serve starts at your next login. To start it now, run:\n" + now, nil
}

func (m *machine) setRunCommand(command string) error {
	if length := len(utf16.Encode([]rune(command))); length > maxRunCommand {
		return fmt.Errorf("its command has %d characters, and Windows runs at most %d; move the program, or CARDBRIDGE_HOME, to a shorter path", length, maxRunCommand)
	}
	return m.setValue(runKey, hostName, command)
}

func (m *machine) enableUnit(text []byte) error {
	if err := writeFile(m.unitFile(), text, 0o644); err != nil {
		return err
	}
	link := m.unitLink()
	err := os.MkdirAll(filepath.Dir(link), 0o755)
	if target, _ := os.Readlink(link); err == nil && target != m.unitFile() {
		_ = os.Remove(link)
		err = os.Symlink(m.unitFile(), link)
	}
	if err != nil {
		return store.Unwritable(filepath.Dir(link), err)
	}
	_ = os.Remove(m.autostartFile()) // With both entries, two daemons would start.
	return nil
}

// stopAtLogin removes the login entries. For each one that it found, it returns an instruction
// that tells the user how to stop the running program.
func (r *remover) stopAtLogin() []string {
	const lead = "A cardbridge serve that started at login runs until you log out. To stop it now, "
	var steps []string
	add := func(removed bool, how string) {
		if removed {
			steps = append(steps, lead+how)
		}
	}
	switch m := r.machine; m.system {
	case windows:
		add(r.value(runKey, hostName), "end it in Task Manager.")
	case macOS:
		add(r.file(m.agentFile()), "run:\nlaunchctl bootout gui/$(id -u)/"+agentLabel)
	default:
		link, unit := r.file(m.unitLink()), r.file(m.unitFile())
		add(link || unit, "run:\nsystemctl --user stop "+hostName+" && systemctl --user daemon-reload")
		add(r.file(m.autostartFile()), "end that process.")
	}
	return steps
}
