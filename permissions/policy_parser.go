package permissions

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
)

const policyVersion = 1

// parsePolicy is strict: a misspelt or repeated name must not quietly undo a block.
func parsePolicy(text *policyText) (loadedPolicy, error) {
	plain, err := text.plainJSON()
	if err != nil {
		return loadedPolicy{}, err
	}
	p := policyParser{Decoder: json.NewDecoder(bytes.NewReader(plain)), text: text, plain: plain, line: 1, places: map[string]string{}}
	if p.next() != json.Delim('{') {
		err = errors.New(`a policy is an object, such as {"version": 1, "block": ["https://example.com"]}`)
	} else {
		err = p.members("", p.member)
	}
	if err != nil {
		return loadedPolicy{}, fmt.Errorf("%s: %w", p.place(), err)
	}
	return loadedPolicy{Policy: p.policy, places: p.places}, nil
}

// policyParser walks valid JSON. A setting's name is its whole path, such as nfc.block.
type policyParser struct {
	*json.Decoder
	text   *policyText
	plain  []byte
	line   int // of the last token
	offset int64
	policy Policy
	places map[string]string
}

func (p *policyParser) next() json.Token {
	token, err := p.Token()
	if err != nil {
		return io.EOF
	}
	p.line += bytes.Count(p.plain[p.offset:p.InputOffset()], []byte("\n"))
	p.offset = p.InputOffset()
	return token
}

func (p *policyParser) place() string { return p.text.place(p.line) }

func isComment(name string) bool { return strings.HasPrefix(name, "_comment") }

// members reads the rest of an object whose opening brace has been read.
func (p *policyParser) members(prefix string, read func(name string) error) error {
	for seen := map[string]bool{}; p.More(); {
		name, _ := p.next().(string)
		if isComment(name) {
			if err := p.Decode(new(json.RawMessage)); err != nil {
				return err
			}
			continue
		} else if seen[name] {
			return fmt.Errorf("%q comes twice; join the two", name)
		}
		seen[name], p.places[prefix+name] = true, p.place()
		if err := read(name); err != nil {
			return err
		}
	}
	p.next() // the closing brace
	return nil
}

func (p *policyParser) member(name string) error {
	switch name {
	case "version":
		if p.next() != float64(policyVersion) {
			return fmt.Errorf(`this cardbridge reads "version": %d; write that, or update cardbridge`, policyVersion)
		}
		return nil
	case "allow":
		return p.sites(name, &p.policy.Allow)
	case "block":
		return p.sites(name, &p.policy.Block)
	case "keepCardState":
		return p.sites(name, &p.policy.KeepCardState)
	case "raw":
		return p.kind(name, &p.policy.Raw)
	case "identity":
		return p.kind(name, &p.policy.Identity)
	case "nfc":
		return p.kind(name, &p.policy.NFC)
	case "readerRules":
		return p.readerRules(name)
	case "pkcs11":
		return readList(p, name, modulesWanted, &p.policy.PKCS11, parseModule)
	case "extensionIds":
		return readList(p, name, `ids, such as ["cards@example.com"]`, &p.policy.ExtensionIDs, parseExtensionID)
	case "blockOthers":
		return p.flag(name, &p.policy.BlockOthers)
	case "vendorEscapes":
		return p.flag(name, &p.policy.VendorEscapes)
	case "noFoundModules":
		return p.flag(name, &p.policy.NoFoundModules)
	case "noAddedModules":
		return p.flag(name, &p.policy.NoAddedModules)
	case "pinForEachSignature":
		return p.flag(name, &p.policy.PINForEachSignature)
	case "answerWebEid":
		return p.flag(name, &p.policy.AnswerWebEID)
	case "requirePinPad":
		return p.flag(name, &p.policy.RequirePINPad)
	case "noPrompts":
		return p.flag(name, &p.policy.NoPrompts)
	case "isolatedAppsOnly":
		return p.flag(name, &p.policy.IsolatedAppsOnly)
	}
	return fmt.Errorf("there is no setting %q; use version, allow, block, blockOthers, noPrompts, isolatedAppsOnly, keepCardState, raw, identity, nfc, readerRules, pkcs11, noFoundModules, noAddedModules, requirePinPad, pinForEachSignature, answerWebEid, extensionIds, vendorEscapes or _comment", name)
}

func (p *policyParser) flag(name string, into *bool) error {
	var ok bool
	if *into, ok = p.next().(bool); !ok {
		return fmt.Errorf("%q must be true or false, without quotes", name)
	}
	return nil
}

// readList reads a list of strings. wanted says what they are, for the error.
func readList[T any](p *policyParser, name, wanted string, into *[]T, parse func(string) (T, error)) error {
	notAList := fmt.Errorf("%q must be a list of %s", name, wanted)
	if p.next() != json.Delim('[') {
		return notAList
	}
	for token := p.next(); token != json.Delim(']'); token = p.next() {
		text, ok := token.(string)
		if !ok {
			return notAList
		}
		entry, err := parse(text)
		if err != nil {
			return err
		}
		p.places[entryOf(name, len(*into))] = p.place()
		*into = append(*into, entry)
	}
	return nil
}

const sitesWanted = `origins, such as ["https://example.com"]`

func (p *policyParser) sites(name string, into *[]Origin) error {
	return readList(p, name, sitesWanted, into, parseSite)
}

func (p *policyParser) kind(name string, into *KindPolicy) error {
	if p.next() != json.Delim('{') {
		return fmt.Errorf(`%q must be an object, such as {"allow": ["https://example.com"]} or {"off": true}`, name)
	}
	return p.members(name+".", func(member string) error {
		switch path := name + "." + member; member {
		case "allow":
			return p.sites(path, &into.Allow)
		case "block":
			return p.sites(path, &into.Block)
		case "off":
			return p.flag(path, &into.Off)
		}
		return fmt.Errorf("%q has no setting %q; use allow, block or off", name, member)
	})
}

func (p *policyParser) readerRules(name string) error {
	notAList := fmt.Errorf(`%q must be a list of rules, such as [{"sites": ["https://example.com"], "only": ["Cherry *"]}]`, name)
	if p.next() != json.Delim('[') {
		return notAList
	}
	for token := p.next(); token != json.Delim(']'); token = p.next() {
		if token != json.Delim('{') {
			return notAList
		}
		rule, err := p.readerRule(entryOf(name, len(p.policy.ReaderRules)))
		if err != nil {
			return err
		}
		p.policy.ReaderRules = append(p.policy.ReaderRules, rule)
	}
	return nil
}

func (p *policyParser) readerRule(name string) (rule ReaderRule, err error) {
	const readersWanted = `readers' names, such as ["Cherry *"]`
	p.places[name] = p.place()
	err = p.members(name+".", func(member string) error {
		switch path := name + "." + member; member {
		case "sites":
			return readFilledList(p, path, sitesWanted, &rule.Sites, parseSite)
		case "kinds":
			return readFilledList(p, path, `kinds of access, such as ["raw", "nfc"]`, &rule.Kinds, parseKindName)
		case "only":
			return readFilledList(p, path, readersWanted, &rule.Only, parseReaderName)
		case "never":
			return readFilledList(p, path, readersWanted, &rule.Never, parseReaderName)
		}
		return fmt.Errorf("a rule for readers has no setting %q; use sites, kinds, only or never", member)
	})
	if err == nil && len(rule.Only)+len(rule.Never) == 0 {
		err = errors.New(`this rule names no readers; give it "only" or "never"`)
	}
	return rule, err
}

// readFilledList refuses an empty list, which in a rule could be meant as all or as none.
func readFilledList[T any](p *policyParser, name, wanted string, into *[]T, parse func(string) (T, error)) error {
	if err := readList(p, name, wanted, into, parse); err != nil || len(*into) > 0 {
		return err
	}
	return fmt.Errorf("%q is empty; fill it in, or leave it out", name)
}

func parseKindName(text string) (string, error) {
	if text == "" { // ParseKind would take it for raw
		return "", errors.New("a kind of access is empty; choose raw, identity or nfc")
	}
	kind, err := ParseKind(strings.ToLower(strings.TrimSpace(text)))
	return kind.setting(), err
}

func parseReaderName(text string) (string, error) {
	if text = strings.TrimSpace(text); text == "" {
		return "", errors.New("a reader's name is empty; write it as cardbridge readers prints it, with * for any text")
	}
	return text, nil
}

const modulesWanted = `whole paths, such as ["/usr/lib/libexample.so"]; in JSON, a backslash is written twice`

// wholePath takes any system's form, since one policy may be sent to machines of all three.
var wholePath = regexp.MustCompile(`^(/|[A-Za-z]:[\\/]|\\\\)`)

// parseModule wants a whole path, because a bare name would be looked for in folders that a user can write to.
func parseModule(path string) (string, error) {
	if !wholePath.MatchString(path) {
		return "", errors.New(`"pkcs11" must be a list of ` + modulesWanted)
	}
	return path, nil
}

var extensionID = regexp.MustCompile(`^([a-p]{32}|[\w.-]*@[\w.-]+|\{[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}\})$`)

func parseExtensionID(id string) (string, error) {
	if id = strings.TrimSpace(id); !extensionID.MatchString(id) {
		return "", fmt.Errorf("%q is not an extension's id; Chromium's are 32 letters from a to p, and Firefox's look like cards@example.com or are a GUID in braces", id)
	}
	return id, nil
}
