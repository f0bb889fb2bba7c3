package manifest

import (
	"encoding/xml"
	"fmt"
	"strings"
)

// SystemdUnit returns a user unit that runs `program serve`.
func SystemdUnit(program string) []byte { return systemdUnit(program, "") }

// unitText has only limits that need no user namespace, which some systems deny to
// user units. CARDBRIDGE_CONFINED has browsers started outside them: see internal/sys/openurl.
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

// unitWord follows "Quoting" in systemd.syntax(7).
func unitWord(word string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "%", "%%").Replace(word) + `"`
}

// commandLine goes through sh if the program's path holds what its reader takes only in arguments.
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

// inBackground is for the launchers that keep no log and set no variable.
func inBackground(program, folder string) []string {
	return []string{program, "serve", "--background", "--home", folder}
}

// desktopEntry follows "The Exec key" of the Desktop Entry Specification, where
// quoting is escaped once more, as every string is.
func desktopEntry(program, folder string) []byte {
	escape := strings.NewReplacer(`\`, `\\\\`, `"`, `\\"`, "`", "\\\\`", "$", `\\$`, "%", "%%")
	command := commandLine(inBackground(program, folder), "=%", func(word string) string { return `"` + escape.Replace(word) + `"` })
	return fmt.Appendf(nil, "[Desktop Entry]\nType=Application\nName=cardbridge\nComment=Smart cards for web pages\nExec=%s\nTerminal=false\n", command)
}

// runCommand is split as by CommandLineToArgvW. No Windows path holds a quote, but
// a backslash before the closing one would escape it.
func runCommand(program, folder string) string {
	return commandLine(inBackground(program, folder), "", func(word string) string {
		return `"` + word + word[len(strings.TrimRight(word, `\`)):] + `"`
	})
}

// agentText follows launchd.plist(5). Interactive keeps launchd from throttling a card's traffic.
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
		_ = xml.EscapeText(&escaped, []byte(text)) // a Builder does not fail
		return escaped.String()
	}
	return fmt.Appendf(nil, agentText, agentLabel, escape(program), escape(folder))
}
