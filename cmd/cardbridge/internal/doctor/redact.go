package doctor

import (
	"os"
	"os/user"
	"regexp"
	"strconv"
	"strings"

	"cardbridge/internal/text/escape"
)

// redactor takes the user's name out of paths, and leaves commands that still run.
type redactor struct {
	system, home string
	name         *regexp.Regexp // as a whole part of a path
}

func newRedactor(system string) redactor {
	r := redactor{system: system}
	r.home, _ = os.UserHomeDir()
	if current, err := user.Current(); err == nil {
		r.setName(current.Username[strings.LastIndex(current.Username, `\`)+1:]) // Windows puts the domain first
	}
	return r
}

func (r *redactor) setName(name string) {
	r.name = regexp.MustCompile(`([/\\])` + regexp.QuoteMeta(name) + `([/\\\s",.:]|$)`)
}

func (r redactor) message(text string) string {
	quoted := strconv.Quote(r.home)
	return r.replace(text, "~", "USER", r.home, quoted[1:len(quoted)-1])
}

func (r redactor) command(text string) string {
	name := "$${USER}"
	if r.system == "windows" {
		name = "$${env:USERNAME}"
	}
	return r.replace(text, "$HOME", name, shellEscape(r.system, r.home))
}

func (r redactor) replace(text, home, name string, spellings ...string) string {
	for _, spelling := range spellings {
		if len(spelling) > 1 {
			whole := regexp.MustCompile(regexp.QuoteMeta(spelling) + `([/\\\s",.:]|$)`)
			text = whole.ReplaceAllString(text, strings.ReplaceAll(home, "$", "$$")+"${1}")
		}
	}
	if r.name != nil {
		text = r.name.ReplaceAllString(text, "${1}"+name+"${2}")
	}
	return escape.Text(text)
}

// pcsc-lite and our own driver put a reader's serial number in round brackets.
var serial = regexp.MustCompile(`\(.*\)`)

func withoutSerial(reader string) string { return serial.ReplaceAllString(reader, "(…)") }

// site matches an address, and any quoted text that could be one.
var site = regexp.MustCompile(`"[^" ]*[.:][^" ]*"|[\w-]+://[^\s"]+`)

func withoutQuotedSites(err error) string {
	return site.ReplaceAllStringFunc(err.Error(), func(match string) string {
		if strings.Trim(match, `"`) == "https://example.com" { // our own
			return match
		}
		return "(a site)"
	})
}
