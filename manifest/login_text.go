package manifest

import (
	"encoding/xml"
	"fmt"
	"strings"
)

// SystemdUnit returns a user unit that runs `program serve`.
func SystemdUnit(program string) []byte { return systemdUnit(program, "") }

// unitText is the systemd unit. It uses only restrictions that need no user namespace, because
// some systems deny those to user units. CARDBRIDGE_CONFINED tells internal/sys/openurl to
// start browsers outside these restrictions.
const unitText = `[Unit]
Description=Smart cards for web pages
StartLimitIntervalSec=60
StartLimitBurst=5

[Service]
ExecStart=%s
%sEnvironment=CARDBRIDGE_CONFINED=systemd
Restart=on-failure
RestartSec=5
UMask=0077
# A core dump could hold a PIN.
LimitCORE=0
NoNewPrivileges=yes
LockPersonality=yes
MemoryDenyWriteExecute=yes
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
# Netlink tells who owns a connection, and when a USB reader comes or goes.
RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK
SystemCallArchitectures=native
SystemCallFilter=@system-service
SystemCallErrorNumber=EPERM

[Install]
WantedBy=default.target
`

func systemdUnit(program, folder string) []byte {
	var environment string
	if folder != "" {
		environment = "Environment=" + unitWord("CARDBRIDGE_HOME="+folder) + "\n"
	}
	command := commandLine([]string{program, "serve"}, `"'\$`, func(word string) string {
		return unitWord(strings.ReplaceAll(word, "$", "$$"))
	})
	return fmt.Appendf(nil, unitText, command, environment)
}

// unitWord quotes one word as "Quoting" in systemd.syntax(7) describes.
func unitWord(word string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "%", "%%").Replace(word) + `"`
}

// commandLine quotes and joins words. Some launchers accept the characters in refused in an
// argument but not in the program's path, so such a program is started through sh.
func commandLine(words []string, refused string, quote func(string) string) string {
	if strings.ContainsAny(words[0], refused) {
		words = append([]string{"/bin/sh", "-c", `exec "$0" "$@"`}, words...)
	}
	for i, word := range words {
		if !plainWord.MatchString(word) {
			words[i] = quote(word)
		}
	}
	return strings.Join(words, " ")
}

// backgroundCommand returns the command for launchers that neither keep a log nor set
// environment variables.
func backgroundCommand(program, folder string) []string {
	return []string{program, "serve", "--background", "--home", folder}
}

// desktopEntry returns an XDG autostart entry. "The Exec key" of the Desktop Entry
// Specification escapes a character twice: once for the quoted argument, and once more as in
// every string value.
func desktopEntry(program, folder string) []byte {
	escape := strings.NewReplacer(`\`, `\\\\`, `"`, `\\"`, "`", "\\\\`", "$", `\\$`, "%", "%%")
	command := commandLine(backgroundCommand(program, folder), "=%", func(word string) string { return `"` + escape.Replace(word) + `"` })
	return fmt.Appendf(nil, "[Desktop Entry]\nType=Application\nName=cardbridge\nComment=Smart cards for web pages\nExec=%s\nTerminal=false\n", command)
}

// runCommand returns the value for Windows' Run key, quoted for CommandLineToArgvW. A Windows
// path cannot hold a quote. Backslashes at its end are doubled, or they would escape the
// closing quote.
func runCommand(program, folder string) string {
	return commandLine(backgroundCommand(program, folder), "", func(word string) string {
		return `"` + word + word[len(strings.TrimRight(word, `\`)):] + `"`
	})
}

// agentText is the launchd agent; see launchd.plist(5). The process type Interactive keeps
// launchd from throttling the traffic with a card.
const agentText = `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">
<plist version="1.0">
<dict>
	<key>Label</key><string>%s</string>
	<key>ProgramArguments</key>
	<array><string>%s</string><string>serve</string><string>--background</string></array>
	<key>EnvironmentVariables</key>
	<dict><key>CARDBRIDGE_HOME</key><string>%s</string></dict>
	<key>RunAtLoad</key><true/>
	<key>KeepAlive</key>
	<dict><key>SuccessfulExit</key><false/></dict>
	<key>LimitLoadToSessionType</key><string>Aqua</string>
	<key>ProcessType</key><string>Interactive</string>
</dict>
</plist>
`

func launchAgent(program, folder string) []byte {
	escape := func(text string) string {
		var escaped strings.Builder
		_ = xml.EscapeText(&escaped, []byte(text)) // Writing to a Builder cannot fail.
		return escaped.String()
	}
	return fmt.Appendf(nil, agentText, agentLabel, escape(program), escape(folder))
}
