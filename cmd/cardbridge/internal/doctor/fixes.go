package doctor

import (
	"errors"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"strings"

	"cardbridge/internal/sys/store"
)

// The commands here are for sh and, on Windows, PowerShell.

const allowInPolkit = `echo "polkit.addRule(function(action, subject) { if (action.id.indexOf('org.debian.pcsc-lite.') == 0 && subject.user == '$USER') return polkit.Result.YES; });"` +
	` | sudo tee /etc/polkit-1/rules.d/50-pcsc-$USER.rules`

func (e *examination) choose(linux, darwin, windows string) string {
	return map[string]string{"linux": linux, "darwin": darwin, "windows": windows}[e.System]
}

// quote leaves room for the redactor's $HOME, which both shells expand in double quotes.
func (e *examination) quote(path string) string { return `"` + shellEscape(e.System, path) + `"` }

func shellEscape(system, text string) string {
	if system == "windows" {
		return strings.NewReplacer("`", "``", "$", "`$", `"`, "`\"", "“", "`“", "”", "`”", "„", "`„").Replace(text)
	}
	return strings.NewReplacer(`\`, `\\`, "`", "\\`", "$", `\$`, `"`, `\"`).Replace(text)
}

func installed(program string) bool {
	_, err := exec.LookPath(program)
	return err == nil
}

// installPackage takes Debian's name, and the others'.
func installPackage(debian, others string) string {
	switch {
	case installed("dnf"):
		return "sudo dnf install " + others
	case installed("zypper"):
		return "sudo zypper install " + others
	case installed("pacman"):
		return "sudo pacman -S ccid" // which brings pcsclite along
	}
	return "sudo apt install " + debian
}

func (e *examination) startService() string {
	linux := "sudo systemctl enable --now pcscd.socket"
	if !installed("pcscd") && !installed("/usr/sbin/pcscd") {
		linux = installPackage("pcscd", "pcsc-lite")
	}
	return e.choose(linux, e.restartService(), asAdministrator("Set-Service SCardSvr -StartupType Manual; Start-Service SCardSvr"))
}

func (e *examination) restartService() string {
	return e.choose("sudo systemctl restart pcscd", "sudo killall com.apple.ifdreader com.apple.ctkpcscd", asAdministrator("Restart-Service SCardSvr -Force"))
}

func asAdministrator(command string) string {
	return "Start-Process powershell -Verb RunAs -ArgumentList '" + command + "'"
}

func unloadModule(driver string) string {
	return fmt.Sprintf("sudo modprobe -r %s && echo blacklist %[1]s | sudo tee /etc/modprobe.d/blacklist-%[1]s.conf", driver)
}

func addUdevRule(id string) string {
	vendor, product, _ := strings.Cut(id, ":")
	return fmt.Sprintf(`echo 'SUBSYSTEM=="usb", ATTR{idVendor}=="%s", ATTR{idProduct}=="%s", TAG+="uaccess"' | sudo tee /etc/udev/rules.d/70-reader-%[1]s-%[2]s.rules`, vendor, product)
}

func (e *examination) endDaemons() string {
	const unix = `pkill -KILL -x -u "$USER" cardbridge`
	return e.choose(unix, unix, "Stop-Process -Name cardbridge")
}

func (e *examination) findPortOwner() string {
	_, port, _ := net.SplitHostPort(e.Address)
	return e.choose("sudo ss -ltnp sport = :"+port, "sudo lsof -iTCP:"+port+" -sTCP:LISTEN", "Get-Process -Id (Get-NetTCPConnection -State Listen -LocalPort "+port+").OwningProcess")
}

func (e *examination) mendSharedFile(path string, fault error) string {
	if errors.Is(fault, store.ErrUntrusted) {
		return asAdministrator(fmt.Sprintf("icacls %s /setowner *S-1-5-32-544 /t; icacls %[1]s /reset /t", e.quote(filepath.Dir(path))))
	}
	unix := "sudo -e " + e.quote(path)
	return e.choose(unix, unix, "Start-Process notepad -Verb RunAs -ArgumentList "+e.quote(path))
}

// moveAside loses nothing.
func (e *examination) moveAside(path string) string {
	paths := e.quote(path) + " " + e.quote(path+".old")
	return e.choose("mv -i "+paths, "mv -i "+paths, "Move-Item -LiteralPath "+paths)
}

func (e *examination) takeFolder(path string) string {
	unix := fmt.Sprintf(`sudo mkdir -p %s && sudo chown -R "$USER" %[1]s && chmod 700 %[1]s`, e.quote(path))
	return e.choose(unix, unix, "icacls "+e.quote(path)+` /grant "${env:USERNAME}:(OI)(CI)F"`)
}
