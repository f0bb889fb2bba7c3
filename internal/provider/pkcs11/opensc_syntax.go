package pkcs11

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"cardbridge/internal/text/textfile"
)

// setting is `key = words;` or `key words { members }` in an opensc.conf.
type setting struct {
	key     string
	words   []string
	isBlock bool
	members []*setting
}

// maxNesting is below the depth at which OpenSC gives up.
const maxNesting = 12

// settingToken splits text as OpenSC's src/scconf/sclex.c does. Only a blank, a comma or a semicolon ends a bare word.
var settingToken = regexp.MustCompile(`#[^\r\n]*|[{}=;,]|"[^"\r\n]*"?|[^;, \t\r\n]+`)

// parseSettings returns a block that holds the file's settings. Like OpenSC, it forgives a missing
// semicolon, quote or last brace.
func parseSettings(text string) (*setting, error) {
	open := []*setting{{isBlock: true}}
	var current *setting
	var isValue, hasWord bool
	for _, at := range settingToken.FindAllStringIndex(text, -1) {
		token, block := text[at[0]:at[1]], open[len(open)-1]
		inName := current != nil && !isValue
		isWord := !strings.Contains("{}=,", token) && !strings.Contains(token, "\x00")
		switch {
		case token[0] == '#':
		case token == ";":
			current = nil
		case token == "," && current != nil:
			hasWord = false
		case token == "=" && inName:
			current.words, isValue, hasWord = nil, true, false
			block.members = append(block.members, current)
		case token == "{" && inName && len(open) <= maxNesting:
			current.isBlock = true
			block.members = append(block.members, current)
			open, current = append(open, current), nil
		case token == "}" && len(open) > 1 && (current == nil || isValue && hasWord):
			open, current = open[:len(open)-1], nil
		case isWord && (current == nil || isValue && hasWord):
			current, isValue, hasWord = &setting{key: unquoted(token)}, false, false
		case isWord && !hasWord:
			current.words, hasWord = append(current.words, unquoted(token)), true
		default:
			// The token is not shown, because it may be a card access number.
			return nil, fmt.Errorf("line %d has a mistake", textfile.Line([]byte(text), int64(at[0])))
		}
	}
	return open[0], nil
}

func unquoted(token string) string {
	if token[0] != '"' {
		return token
	}
	return strings.TrimSuffix(token[1:], `"`)
}

// quoted leaves a word that holds a quote bare, which is the only way that it can have been written.
func quoted(word string) string {
	if strings.Contains(word, `"`) {
		return word
	}
	return `"` + word + `"`
}

func (s *setting) writeMembers(out *strings.Builder) {
	for _, member := range s.members {
		var words []string
		for _, word := range member.words {
			words = append(words, quoted(word))
		}
		if member.isBlock {
			fmt.Fprintf(out, "%s %s {\n", quoted(member.key), strings.Join(words, ", "))
			member.writeMembers(out)
			out.WriteString("}\n")
		} else {
			fmt.Fprintf(out, "%s = %s;\n", quoted(member.key), strings.Join(words, ", "))
		}
	}
}

func (s *setting) is(keys ...string) bool {
	return slices.ContainsFunc(keys, func(key string) bool { return strings.EqualFold(s.key, key) })
}

// block returns the first block with this key and name, as OpenSC does. It adds one if there is none.
func (s *setting) block(key string, name ...string) *setting {
	for _, member := range s.members {
		if member.isBlock && member.is(key) && (len(name) == 0 || len(member.words) > 0 && strings.EqualFold(member.words[0], name[0])) {
			return member
		}
	}
	s.members = append(s.members, &setting{key: key, words: name, isBlock: true})
	return s.members[len(s.members)-1]
}

func (s *setting) setIfAbsent(key, value string) {
	if !slices.ContainsFunc(s.members, func(member *setting) bool { return !member.isBlock && member.is(key) }) {
		s.members = append(s.members, &setting{key: key, words: []string{value}})
	}
}
