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

func (d *diagnosis) bySystem(linux, darwin, windows string) string {
	return map[string]string{"linux": linux, "darwin": darwin, "windows": windows}[d.System]
}

// quote puts path in double quotes. Single quotes would not do, because the redactor replaces
// the home folder with $HOME, which the shell must expand.
func (d *diagnosis) quote(path string) string { return `"` + shellEscape(d.System, path) + `"` }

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

// installPackage returns the command that installs a package, given its name on Debian and its
// name on other distributions.
func installPackage(debian, others string) string {
	switch {
	case installed("dnf"):
		return "sudo dnf install " + others
	case installed("zypper"):
		return "sudo zypper install " + others
	case installed("pacman"):
		return "sudo pacman -S ccid" // On Arch, ccid depends on pcsclite.
	}
	return "sudo apt install " + debian
}

func (d *diagnosis) startService() string {
	linux := "sudo systemctl enable --now pcscd.socket"
	if !installed("pcscd") && !installed("/usr/sbin/pcscd") {
		linux = installPackage("pcscd", "pcsc-lite")
	}
	return d.bySystem(linux, d.restartService(), asAdministrator("Set-Service SCardSvr -StartupType Manual; Start-Service SCardSvr"))
}

func (d *diagnosis) restartService() string {
	return d.bySystem("sudo systemctl restart pcscd", "sudo launchctl kickstart -k system/com.apple.ifdreader", asAdministrator("Restart-Service SCardSvr -Force"))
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

// endProcess is for a process that hangs, and so would not obey a gentler signal.
func (d *diagnosis) endProcess(id int) string {
	unix := fmt.Sprint("kill -KILL ", id)
	return d.bySystem(unix, unix, fmt.Sprint("Stop-Process -Id ", id))
}

func (d *diagnosis) findPortOwner() string {
	_, port, _ := net.SplitHostPort(d.Address)
	return d.bySystem("sudo ss -ltnp sport = :"+port, "sudo lsof -iTCP:"+port+" -sTCP:LISTEN", "Get-Process -Id (Get-NetTCPConnection -State Listen -LocalPort "+port+").OwningProcess")
}

func (d *diagnosis) repairSharedFile(path string, fault error) string {
	if errors.Is(fault, store.ErrUntrusted) {
		return asAdministrator(fmt.Sprintf("icacls %s /setowner *S-1-5-32-544 /t; icacls %[1]s /reset /t", d.quote(filepath.Dir(path))))
	}
	unix := "sudo -e " + d.quote(path)
	return d.bySystem(unix, unix, "Start-Process notepad -Verb RunAs -ArgumentList "+d.quote(path))
}

// moveAside returns a command that renames a damaged file, so that its contents are not lost.
func (d *diagnosis) moveAside(path string) string {
	paths := d.quote(path) + " " + d.quote(path+".old")
	return d.bySystem("mv -i "+paths, "mv -i "+paths, "Move-Item -LiteralPath "+paths)
}

func (d *diagnosis) takeOwnership(path string) string {
	unix := fmt.Sprintf(`sudo mkdir -p %s && sudo chown -R "$USER" %[1]s && chmod 700 %[1]s`, d.quote(path))
	return d.bySystem(unix, unix, "icacls "+d.quote(path)+` /grant "${env:USERNAME}:(OI)(CI)F"`)
}
