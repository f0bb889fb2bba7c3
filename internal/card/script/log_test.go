package script

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Each of the logs holds these commands. The second one's ASCII column looks like hex.
const (
	spaced = "00 EE 12 34 0E 01 02 03 04 05 06 07 08 09 0A 0B 41 42 20"
	logged = "00CA001400\n00EE12340E0102030405060708090A0B414220"
	answer = "00 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 0E 0F"
)

// e2e/commands reads the logs of the tools that run on Debian without a display, as they write them.
var logs = map[string]string{
	"opensc-tool": `Using reader with a card: Virtual PCD 00 00
Sending: 00 CA 00 14 00 
Received (SW1=0x90, SW2=0x00):
` + answer + ` ................
41 42                                           AB
Sending: ` + spaced + ` 
Received (SW1=0x90, SW2=0x00)
`,
	"OpenSC's debug log": `P:36; T:0x1396 18:46:04.532 [opensc-tool] reader-pcsc.c:325:pcsc_transmit: reader 'Virtual PCD 00 00'
P:36; T:0x1396 18:46:04.532 [opensc-tool] reader-pcsc.c:326:pcsc_transmit: 
Outgoing APDU (5 bytes):
00 CA 00 14 00 .....

Incoming APDU (2 bytes):
90 00 ..

Outgoing APDU data [   19 bytes] =====================================
00 EE 12 34 0E 01 02 03 04 05 06 07 08 09 0A 0B ...4............
41 42 20                                        AB 
`,
	"GlobalPlatformPro": `# Detected readers from JNA2PCSC
[*] Virtual PCD 00 00
SCardConnect("Virtual PCD 00 00", T=*) -> T=1, 3B80800101
A>> T=1 (4+0000) 00CA0014 00 
A<< (0002+2) (17ms) 4142 9000
A#1>> (4+0014) 00EE1234 0E 0102030405060708090A0B414220
A#1<< (0000+2) (11ms) 6A88
SCardDisconnect("Virtual PCD 00 00", true)
`,
	"pcsc-spy with colours and two threads": "\x1b[34mSCardTransmit\x1b[0m\n\x1b[32m i bSendLength 0x00000005 (5)\x1b[0m" + `
 i bSendBuffer
 i  0000 00 CA 00 14 00                                  .....
 o bRecvLength 0x00000002 (2)
 o bRecvBuffer
 o  0000 90 00                                           ..
 => Command successful. (SCARD_S_SUCCESS [0x00000000])  [0.000427]
SCardControl
 i dwControlCode: CM_IOCTL_GET_FEATURE_REQUEST (0x42000D48)
 i bSendLength 0x00000000 (0)
 i bSendBuffer
 i  NULL
    SCardControl
SCardTransmit
     i bSendLength 0x00000001 (1)
     i bSendBuffer
     i  0000 06                                              .
 i bSendLength 0x00000013 (19)
 i bSendBuffer
 i  0000 00 EE 12 34 0E 01 02 03 04 05 06 07 08 09 0A 0B ...4............
     o bRecvLength 0x00000000 (0)
 i  0010 41 42 20                                        AB 
`,
	"pcscd": `00000037 Card ATR: 3B 80 80 01 01 
00000002 winscard.c:1596:SCardTransmit() Send Protocol: T=1
00000002 APDU: 00 CA 00 14 00 
00000005 -> 000000 6F 05 00 00 00 00 0C 00 00 00 00 CA 00 14 00 
00000124 SW: ` + answer + ` 90 00 
Jan 02 10:00:00 desk pcscd[812]: 00000013 [140213] APDU: ` + spaced + `
`,
	"scriptor": `Using T=1 protocol
# a comment
00 CA \
00 14 00
> 00 CA 00 14 00
< ` + answer + ` 
10 11 12 13 90 00 : Normal processing.
> ` + spaced + `
< 90 00 : Normal processing.
`,
	"gscriptor": `Beginning script execution...

Sending: 00 CA 00 14 00 
Received: ` + answer + ` 
10 11 12 13 90 00 
Normal processing.

Sending: 00 EE 12 34 0E 01 02 03 04 05 06 07 08 09 0A 0B 
41 42 20 
Received: 90 00 
Normal processing.

Script was executed without error...
`,
}

func TestOnlyTheCommandsOfALogAreRead(t *testing.T) {
	for tool, log := range logs {
		for form, text := range map[string]string{
			"as written": log, "CRLF": strings.ReplaceAll(log, "\n", "\r\n"), "no-break spaces": strings.ReplaceAll(log, " ", "\u00a0"),
			"indented": "    " + strings.ReplaceAll(log, "\n", "\n    "), "in a Markdown block": "```\n" + log + "```",
		} {
			steps, err := Parse("", []byte(text))
			require.NoError(t, err, "%s, %s", tool, form)
			assert.Equal(t, logged, format(steps), "%s, %s", tool, form)
		}
	}
}

func TestALogKeepsItsResetsAndNativeCommands(t *testing.T) {
	for _, log := range []string{
		"reset\n> RESET\n< OK: 3B 80 80 01 01 \n> BD 01 00 00 00 00 00 00\n< 00",
		"[Reset]\nATR: " + answer + "\n01 02 03 04\n\nSending: BD 01 00 00 00 00 00 00\nReceived: 00",
	} {
		steps, err := Parse("", []byte(log))
		require.NoError(t, err, log)
		assert.Equal(t, "reset\nBD01000000000000", format(steps), log)
	}
}

func TestACommandThatOpenSCToolLogsInTwoWaysIsReadOnce(t *testing.T) {
	steps, err := Parse("", []byte("Sending: 00 CA 00 14 00\n"+logs["OpenSC's debug log"]))
	require.NoError(t, err)
	assert.Equal(t, logged, format(steps))
}

func TestADoubtfulLogIsRefused(t *testing.T) {
	const spyConnect = " i szReader A\n o phCard 0x01 (1)\n i szReader B\n o phCard 0x02 (2)\n"
	const spySend = "SCardTransmit\n i bSendLength 0x00000001 (1)\n i bSendBuffer\n i  0000 60  `\n"
	for text, want := range map[string]string{
		logs["pcscd"] + logs["opensc-tool"]:                                      "this command is from pcscd, and others are from opensc-tool",
		"Sending: 00 20 00 80\n" + logs["OpenSC's debug log"]:                    "paste one log at a time",
		logs["GlobalPlatformPro"] + "00200080\n":                                 "line 9: this line is in a log from GlobalPlatformPro",
		"00200080\n> 00 B0 00 00\n< 90 00":                                       "line 1: this line is in a log from scriptor",
		"APDU: 00 D6 00 00 04 01\n02 03 04\nSW: 90 00":                           "line 2: this line is in a log from pcscd",
		"Sending: 00 20 00 80 08 31 32":                                          "line 1: this command from opensc-tool or gscriptor looks cut short",
		"APDU: 00 D6 00 00 FF 01 02...":                                          "line 1: in this command from pcscd, '.' is not a hex digit",
		"A>> T=1 (4+0005) 00A40400 05":                                           "announces 5 data bytes",
		"Outgoing APDU (19 bytes):\n" + answer:                                   "announces 19 bytes, and the dump below is cut short",
		"Outgoing APDU (3 bytes):\n41 42 AB":                                     "announces 3 bytes",
		" i bSendLength 0x00000001 (1)":                                          "the name of the function is missing",
		"> 00 20 00 80 *":                                                        "'*' is not a hex digit",
		spyConnect + " i hCard: 0x01\n" + spySend + " i hCard: 0x02\n" + spySend: `line 12: this command went to "B", and earlier ones to "A"`,
		logs["OpenSC's debug log"] + strings.ReplaceAll(logs["OpenSC's debug log"], "PCD 00 00", "PCD 00 01"): "paste only the part for one card",
	} {
		steps, err := Parse("", []byte(text))
		assert.ErrorContains(t, err, want, text)
		assert.Nil(t, steps, text)
	}
}
