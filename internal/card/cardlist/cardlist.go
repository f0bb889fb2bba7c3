// Package cardlist looks up the names of cards in the list that pcsc-tools installs. That list is
// another project's work, and is not shipped with cardbridge.
package cardlist

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"cardbridge/internal/text/textfile"
)

// Names returns the list's descriptions of the cards that have this ATR, one line each, with exact
// matches first. It returns nil if there is no list or no entry. Anyone can contribute to the list,
// so treat the lines as untrusted text.
func Names(atr []byte) []string {
	if len(atr) == 0 {
		return nil
	}
	for _, path := range searchPaths() {
		if l := load(path); l != nil {
			return l.names(fmt.Sprintf("% X", atr))
		}
	}
	return nil
}

// searchPaths returns the paths that ATR_analysis searches, in the same order, and then Homebrew's.
func searchPaths() []string {
	var paths []string
	if cache := os.Getenv("XDG_CACHE_HOME"); cache != "" {
		paths = append(paths, filepath.Join(cache, "smartcard_list.txt"))
	}
	if home, err := os.UserHomeDir(); err == nil {
		if paths == nil {
			paths = append(paths, filepath.Join(home, ".cache", "smartcard_list.txt"))
		}
		paths = append(paths, filepath.Join(home, ".smartcard_list.txt"))
	}
	return append(paths, systemPaths...)
}

var systemPaths = []string{
	"/usr/local/pcsc/smartcard_list.txt", "/usr/share/pcsc/smartcard_list.txt",
	"/usr/local/share/pcsc/smartcard_list.txt", "/opt/homebrew/share/pcsc/smartcard_list.txt",
}

type list struct {
	file     os.FileInfo
	exact    map[string][]string
	patterns []pattern
}

type pattern struct {
	text string
	// expression is nil if text is only digits and dots, as most are.
	expression *regexp.Regexp
	names      []string
}

func newPattern(text string) pattern {
	p := pattern{text: strings.ToUpper(text)}
	if strings.Trim(p.text, hexAndSpace+".") != "" {
		p.expression, _ = regexp.Compile("(?i)^(?:" + text + ")$") // An invalid expression matches nothing.
	}
	return p
}

// recent caches the parsed list for a short time after each use.
var recent struct {
	sync.Mutex
	list   *list
	forget *time.Timer
}

const keepFor = 10 * time.Second

// load returns nil if there is no list at path. An empty file, which a failed download leaves,
// counts as no list.
func load(path string) *list {
	file, err := os.Stat(path)
	if err != nil || !file.Mode().IsRegular() || file.Size() == 0 {
		return nil
	}
	recent.Lock()
	defer recent.Unlock()
	if l := recent.list; l == nil || !os.SameFile(l.file, file) || l.file.Size() != file.Size() || !l.file.ModTime().Equal(file.ModTime()) {
		data, err := os.ReadFile(path)
		if err != nil {
			return nil
		}
		recent.list = parse(string(textfile.Decode(data)))
		recent.list.file = file
	}
	if recent.forget != nil {
		recent.forget.Stop()
	}
	recent.forget = time.AfterFunc(keepFor, func() {
		recent.Lock()
		defer recent.Unlock()
		recent.list = nil
	})
	return recent.list
}

// parse reads entries: a regular expression for the ATR, then indented lines about the card.
func parse(text string) *list {
	l := &list{exact: map[string][]string{}}
	var atr string
	var isPattern bool
	for line := range strings.Lines(text) {
		content := strings.TrimSpace(line)
		switch {
		case content == "" || line[0] == '#':
		case line[0] != '\t' && line[0] != ' ':
			atr = strings.ToUpper(content)
			if isPattern = strings.Trim(atr, hexAndSpace) != ""; isPattern {
				l.patterns = append(l.patterns, newPattern(content))
			}
		case isPattern:
			last := &l.patterns[len(l.patterns)-1]
			last.names = append(last.names, content)
		default:
			l.exact[atr] = append(l.exact[atr], content)
		}
	}
	return l
}

const hexAndSpace = "0123456789ABCDEF "

func (l *list) names(atr string) []string {
	found := slices.Clone(l.exact[atr])
	for _, p := range l.patterns {
		if p.matches(atr) {
			found = append(found, p.names...)
		}
	}
	var names []string
	for _, name := range found {
		// Copy the name, so that a caller who keeps it does not keep the whole file in memory.
		if name = strings.Clone(name); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

func (p pattern) matches(atr string) bool {
	if p.expression != nil {
		return p.expression.MatchString(atr)
	}
	if len(p.text) != len(atr) {
		return false
	}
	for i := range len(atr) {
		if p.text[i] != '.' && p.text[i] != atr[i] {
			return false
		}
	}
	return true
}
