package doctor

import (
	"os"
	"os/user"
	"regexp"
	"strconv"
	"strings"

	"cardbridge/internal/text/escape"
)

// redactor removes the user's name from paths. In commands it puts shell variables in the
// name's place, so that they still run.
type redactor struct {
	system, home string
	name         *regexp.Regexp // matches the user's name as a whole element of a path
}

func newRedactor(system string) redactor {
	r := redactor{system: system}
	r.home, _ = os.UserHomeDir()
	if current, err := user.Current(); err == nil {
		r.setName(current.Username[strings.LastIndex(current.Username, `\`)+1:]) // On Windows, the name is DOMAIN\user.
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

// site matches a URL, and any quoted text that could be a host name.
var site = regexp.MustCompile(`"[^" ]*[.:][^" ]*"|[\w-]+://[^\s"]+`)

func withoutQuotedSites(err error) string {
	return site.ReplaceAllStringFunc(err.Error(), func(match string) string {
		if strings.Trim(match, `"`) == "https://example.com" { // This example comes from our own error message.
			return match
		}
		return "(a site)"
	})
}
