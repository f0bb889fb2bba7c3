package permissions

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"unicode/utf8"

	"cardbridge/internal/sys/store"
	"cardbridge/internal/text/textfile"
)

const policyVersion = 1

func readPolicy(path string) (Policy, error) {
	data, err := store.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if _, absent := os.Lstat(path); absent != nil { // a broken symbolic link is an error, and not a missing policy
			return Policy{}, nil
		}
	}
	var policy Policy
	if err == nil {
		policy, err = parsePolicy(textfile.Decode(data))
	}
	if err != nil {
		return Policy{}, fmt.Errorf("every site is blocked until an administrator mends the policy %s: %w", path, err)
	}
	return policy, nil
}

// parsePolicy is strict: a misspelt or repeated name must not quietly undo a block.
func parsePolicy(text []byte) (policy Policy, err error) {
	if at := bytes.IndexRune(text, utf8.RuneError); at >= 0 {
		return policy, fmt.Errorf("line %d: the file is in a legacy code page; save it as UTF-8", textfile.Line(text, int64(at)))
	}
	// Check the syntax with Unmarshal first, because only its offsets count from the start of
	// the file.
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(json.RawMessage))); ok {
		return policy, fmt.Errorf("line %d: %w; a policy is JSON, with straight quotes, no comments and no comma before ] or }", textfile.Line(text, syntax.Offset-1), syntax)
	}
	p := policyParser{Decoder: json.NewDecoder(bytes.NewReader(text))}
	if err := p.object(); err != nil {
		return policy, fmt.Errorf("line %d: %w", textfile.Line(text, p.InputOffset()), err)
	}
	return p.policy, nil
}

// policyParser walks valid JSON.
type policyParser struct {
	*json.Decoder
	policy Policy
}

func (p *policyParser) next() json.Token {
	token, err := p.Token()
	if err != nil {
		return io.EOF
	}
	return token
}

func (p *policyParser) object() error {
	if p.next() != json.Delim('{') {
		return errors.New(`a policy is an object, such as {"version": 1, "block": ["https://example.com"]}`)
	}
	return p.members(p.member)
}

// members reads the rest of an object whose opening brace has been read.
func (p *policyParser) members(read func(name json.Token) error) error {
	for seen := map[json.Token]bool{}; p.More(); {
		name := p.next()
		if seen[name] {
			return fmt.Errorf("%q comes twice; join the two", name)
		}
		seen[name] = true
		if err := read(name); err != nil {
			return err
		}
	}
	p.next() // the closing brace
	return nil
}

func (p *policyParser) member(name json.Token) error {
	switch name {
	case "version":
		if p.next() != float64(policyVersion) {
			return fmt.Errorf(`this cardbridge reads "version": %d; write that, or update cardbridge`, policyVersion)
		}
		return nil
	case "allow":
		return p.origins(name, &p.policy.Allow)
	case "block":
		return p.origins(name, &p.policy.Block)
	case "keepCardState":
		return p.origins(name, &p.policy.KeepCardState)
	case "raw":
		return p.kind(name, &p.policy.Raw)
	case "identity":
		return p.kind(name, &p.policy.Identity)
	case "nfc":
		return p.kind(name, &p.policy.NFC)
	case "pkcs11":
		return p.modules()
	case "extensionIds":
		return p.extensions()
	case "blockOthers":
		return p.flag(name, &p.policy.BlockOthers)
	case "vendorEscapes":
		return p.flag(name, &p.policy.VendorEscapes)
	case "noPrompts":
		return p.flag(name, &p.policy.NoPrompts)
	case "isolatedAppsOnly":
		return p.flag(name, &p.policy.IsolatedAppsOnly)
	}
	return fmt.Errorf("there is no setting %q; use version, allow, block, blockOthers, noPrompts, isolatedAppsOnly, keepCardState, raw, identity, nfc, pkcs11, extensionIds or vendorEscapes", name)
}

func (p *policyParser) flag(name json.Token, into *bool) error {
	var ok bool
	if *into, ok = p.next().(bool); !ok {
		return fmt.Errorf("%q must be true or false, without quotes", name)
	}
	return nil
}

func (p *policyParser) origins(name json.Token, into *[]Origin) error {
	notAList := fmt.Errorf(`%q must be a list of origins, such as ["https://example.com"]`, name)
	if p.next() != json.Delim('[') {
		return notAList
	}
	for token := p.next(); token != json.Delim(']'); token = p.next() {
		text, ok := token.(string)
		if !ok {
			return notAList
		}
		origin, err := ParseOrigin(text)
		if err != nil {
			return err
		}
		*into = append(*into, origin)
	}
	return nil
}

func (p *policyParser) kind(name json.Token, into *KindPolicy) error {
	if p.next() != json.Delim('{') {
		return fmt.Errorf(`%q must be an object, such as {"allow": ["https://example.com"]} or {"off": true}`, name)
	}
	return p.members(func(member json.Token) error {
		switch member {
		case "allow":
			return p.origins(member, &into.Allow)
		case "block":
			return p.origins(member, &into.Block)
		case "off":
			return p.flag(member, &into.Off)
		}
		return fmt.Errorf("%q has no setting %q; use allow, block or off", name, member)
	})
}

// modules wants whole paths, because a bare name would be looked for in folders that a user can write to.
func (p *policyParser) modules() error {
	mistake := errors.New(`"pkcs11" must be a list of whole paths, such as ["/usr/lib/libexample.so"]; in JSON, a backslash is written twice`)
	if p.next() != json.Delim('[') {
		return mistake
	}
	for token := p.next(); token != json.Delim(']'); token = p.next() {
		path, ok := token.(string)
		if !ok || !wholePath.MatchString(path) {
			return mistake
		}
		p.policy.PKCS11 = append(p.policy.PKCS11, path)
	}
	return nil
}

// wholePath takes any system's form, since one policy may be sent to machines of all three.
var wholePath = regexp.MustCompile(`^(/|[A-Za-z]:[\\/]|\\\\)`)

func (p *policyParser) extensions() error {
	if p.next() != json.Delim('[') {
		return errors.New(`"extensionIds" must be a list of ids, such as ["cards@example.com"]`)
	}
	for token := p.next(); token != json.Delim(']'); token = p.next() {
		id, _ := token.(string)
		if !extensionID.MatchString(id) {
			return fmt.Errorf("%q is not an extension's id; Chromium's are 32 letters from a to p, and Firefox's look like cards@example.com or are a GUID in braces", fmt.Sprint(token))
		}
		p.policy.ExtensionIDs = append(p.policy.ExtensionIDs, id)
	}
	return nil
}

var extensionID = regexp.MustCompile(`^([a-p]{32}|[\w.-]*@[\w.-]+|\{[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}\})$`)
