package main

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

const manualStart = `.TH CARDBRIDGE 1 %s "cardbridge %s" "User Commands"
.nh
.ad l
.SH NAME
cardbridge \- smart cards for web pages
.SH SYNOPSIS
.B cardbridge
.I command
.RI [ flags ]
.SH DESCRIPTION
cardbridge gives today's browsers the Web Smart Card API, navigator.smartCard.
Try \fBcardbridge demo\fR, which needs no reader, and then \fBcardbridge install\fR.
Every command takes \fB\-\-help\fR.
.SH COMMANDS
`

const manualEnd = `.SH ENVIRONMENT
.TP
.B CARDBRIDGE_HOME
The folder for cardbridge's files.
.TP
.B BROWSER
The program that opens prompts, the console and the demo. %s stands for the address.
.SH "EXIT STATUS"
0 on success. An error goes to standard error with its remedy, and the status is 1.
.SH "SEE ALSO"
.BR pcscd (8),
and README.md and the docs folder, which a package puts in ` + documentFolder + `.
`

var (
	helpHeading = regexp.MustCompile(`(?m)^(Usage|Aliases|Examples|Available Commands|Flags|Global Flags):\n`)
	helpFooter  = regexp.MustCompile(`(?m)^Use ".*" for more information.*\n`)
	helpRow     = regexp.MustCompile(`(?m)^ +(\S+(?: \S+)*) {2,}(.*)$`)
	helpCommand = regexp.MustCompile(`(?m)^  (\S+)`)
)

// programRunner runs cardbridge with the arguments and returns its output.
type programRunner func(arguments ...string) (string, error)

// manual makes the man page from the program's --help, so the program carries no code for it.
func manual(runProgram programRunner, version string, date time.Time) ([]byte, error) {
	commands, err := describeCommand(runProgram, nil)
	return []byte(fmt.Sprintf(manualStart, date.Format(time.DateOnly), version) + commands + manualEnd), err
}

// describeCommand returns the roff for a command and those under it.
func describeCommand(runProgram programRunner, path []string) (page string, err error) {
	help, err := runProgram(append(slices.Clone(path), "--help")...)
	if err != nil {
		return "", err
	}
	sections := helpSections(help)
	if sections["Usage"] == "" {
		return "", fmt.Errorf("cardbridge %s --help has no Usage section, so packaging/dist/manual.go cannot read it", strings.Join(path, " "))
	}
	if path != nil {
		page = commandSection(sections)
	}
	// The help of each shell's subcommand explains how to install completions, which a package has
	// already done, so it is left out.
	if slices.Equal(path, []string{"completion"}) {
		return page, nil
	}
	for _, row := range helpCommand.FindAllStringSubmatch(sections["Available Commands"], -1) {
		if row[1] == "help" {
			continue
		}
		under, err := describeCommand(runProgram, append(slices.Clone(path), row[1]))
		if err != nil {
			return "", err
		}
		page += under
	}
	return page, nil
}

// helpSections splits cobra's help by heading. The description has no heading, so its key is
// "".
func helpSections(help string) map[string]string {
	help = helpFooter.ReplaceAllString(help, "")
	texts := helpHeading.Split(help, -1)
	sections := map[string]string{"": strings.TrimSpace(texts[0])}
	for i, heading := range helpHeading.FindAllStringSubmatch(help, -1) {
		sections[heading[1]] = strings.TrimRight(texts[i+1], "\n")
	}
	return sections
}

func commandSection(sections map[string]string) string {
	usage, _, _ := strings.Cut(strings.TrimSpace(sections["Usage"]), "\n")
	page := fmt.Sprintf(".SS \"%s\"\n%s\n", roff(strings.TrimSuffix(usage, " [flags]")), strings.ReplaceAll(roff(sections[""]), "\n\n", "\n.PP\n"))
	for _, row := range helpRow.FindAllStringSubmatch(sections["Flags"], -1) {
		if row[1] != "-h, --help" {
			page += fmt.Sprintf(".TP\n\\fB%s\\fR\n%s\n", roff(row[1]), roff(row[2]))
		}
	}
	if examples := sections["Examples"]; examples != "" {
		page += fmt.Sprintf(".PP\n.EX\n%s\n.EE\n", roff(examples))
	}
	return page
}

var (
	roffSpecials = strings.NewReplacer(`\`, `\e`, "-", `\-`, `"`, `\(dq`, "'", `\(aq`, "`", `\(ga`, "~", `\(ti`, "^", `\(ha`)
	roffRequest  = regexp.MustCompile(`(?m)^\.`)
	notASCII     = regexp.MustCompile(`[^[:ascii:]]`)
)

// roff escapes text, so that roff neither reads it as a request nor turns its quotes and
// hyphens into typographic ones.
func roff(text string) string {
	text = roffRequest.ReplaceAllLiteralString(roffSpecials.Replace(text), `\&.`)
	return notASCII.ReplaceAllStringFunc(text, func(letter string) string { return fmt.Sprintf(`\[u%04X]`, []rune(letter)[0]) })
}
