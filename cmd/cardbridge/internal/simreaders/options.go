package simreaders

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"

	"cardbridge/sim"
)

const optionsSyntax = "CARD[,uid=HEX][,url=URL][,text=TEXT]"

var (
	optionStart = regexp.MustCompile(`(?i), *(uid|url|text)=`)
	// cardWithOptions also matches a misspelled card or option.
	cardWithOptions = regexp.MustCompile(`^[\w -]*, *\w+=`)
	uidSeparators   = strings.NewReplacer("0x", "", "0X", "", ":", "", "-", "", " ", "", ",", "")
)

// parseCard reads CARD[,uid=HEX][,url=URL][,text=TEXT]. The result's name spells the options in
// one fixed way, so that the same options always name the same card.
func parseCard(card string) (cardKind, error) {
	name, _, hasOptions := strings.Cut(card, ",")
	kind, err := findCard(name)
	if err != nil || !hasOptions {
		return kind, err
	}
	options, err := parseOptions(card[len(name):])
	if err != nil {
		return cardKind{}, fmt.Errorf("%s: %w", kind.name, err)
	}
	return cardKind{kind.name + spell(options), func() (sim.Card, error) {
		built, err := kind.build()
		if err != nil {
			return nil, err
		}
		if built, err = sim.Personalize(built, options); err != nil {
			return nil, fmt.Errorf("%s: %w", kind.name, err)
		}
		return built, nil
	}}, nil
}

// parseOptions reads the text from the first comma on. A value ends only where an option that has
// not been given yet begins, so it can hold commas and equals signs without any escaping.
func parseOptions(text string) (options sim.Options, err error) {
	starts := optionStart.FindAllStringSubmatchIndex(text, -1)
	if len(starts) == 0 || starts[0][0] != 0 {
		unknown, _, _ := strings.Cut(text[1:], ",")
		return options, fmt.Errorf("there is no option %q; write %s", unknown, optionsSyntax)
	}
	values, current, valueAt := map[string]string{}, "", 0
	for _, start := range starts {
		key := strings.ToLower(text[start[2]:start[3]])
		if _, given := values[key]; given {
			continue
		}
		if current != "" {
			values[current] = text[valueAt:start[0]]
		}
		current, valueAt = key, start[1]
		values[current] = text[valueAt:]
	}
	for _, key := range []string{"uid", "url", "text"} {
		value, given := values[key]
		if key != "text" {
			values[key] = unquote(value)
		}
		if given && values[key] == "" {
			return options, fmt.Errorf("%s= has no value; give one, or leave the option out", key)
		}
	}
	uid, err := hex.DecodeString(uidSeparators.Replace(values["uid"]))
	if err != nil || len(uid) == 0 && values["uid"] != "" {
		return options, fmt.Errorf("the UID %q is not bytes in hex; write it like 04A1B2C3D4E5F6 or 04:A1:B2:C3:D4:E5:F6", values["uid"])
	}
	return sim.Options{UID: uid, URL: values["url"], Text: values["text"]}, nil
}

// unquote removes the spaces and the pair of quotes that may surround a UID or a URL. Neither can
// start with a quote, so the quotes were meant for a shell. A text keeps its quotes.
func unquote(value string) string {
	value = strings.TrimSpace(value)
	if last := len(value) - 1; last > 0 && value[0] == value[last] && (value[0] == '"' || value[0] == '\'') {
		return value[1:last]
	}
	return value
}

func spell(options sim.Options) (text string) {
	if len(options.UID) > 0 {
		text += fmt.Sprintf(",uid=%X", options.UID)
	}
	if options.URL != "" {
		text += ",url=" + options.URL
	}
	if options.Text != "" {
		text += ",text=" + options.Text
	}
	return text
}
