package permissions

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"cardbridge/internal/sys/store"
	"cardbridge/internal/text/textfile"
)

const policyVersion = 1

// Policy holds the administrator's rules, which outrank the user's grants. The zero value
// leaves everything to the user.
type Policy struct {
	// Allow lets sites use every reader without a prompt.
	Allow []Origin `json:"allow,omitempty"`
	// Block outranks Allow.
	Block []Origin `json:"block,omitempty"`
	// BlockOthers blocks every site that is not in Allow.
	BlockOthers      bool `json:"blockOthers,omitempty"`
	NoPrompts        bool `json:"noPrompts,omitempty"`
	IsolatedAppsOnly bool `json:"isolatedAppsOnly,omitempty"`
	// VendorEscapes lets our own USB driver pass vendor commands to readers.
	VendorEscapes bool `json:"vendorEscapes,omitempty"`
	// KeepCardState lists the sites for which a card is never reset before use, so that they
	// can use whatever another site or program has unlocked. It does not grant them access.
	KeepCardState []Origin `json:"keepCardState,omitempty"`
}

// Policy returns the policy in force. While there is an error, every site is blocked.
func (a *Authority) Policy() (Policy, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(true)
	return a.policy, a.policyErr
}

// KeepsCardState reports whether the pass's origin is in the policy's KeepCardState.
func (p *Pass) KeepsCardState() bool {
	a := p.visit.authority
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Contains(a.policy.KeepCardState, p.visit.origin)
}

func (p Policy) blocks(origin Origin) bool {
	return slices.Contains(p.Block, origin) ||
		p.BlockOthers && !slices.Contains(p.Allow, origin) ||
		p.IsolatedAppsOnly && !strings.HasPrefix(string(origin), isolatedAppScheme+":")
}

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
	for seen := map[json.Token]bool{}; p.More(); {
		name := p.next()
		if seen[name] {
			return fmt.Errorf("%q comes twice; join the two", name)
		}
		seen[name] = true
		if err := p.member(name); err != nil {
			return err
		}
	}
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
	case "blockOthers":
		return p.flag(name, &p.policy.BlockOthers)
	case "vendorEscapes":
		return p.flag(name, &p.policy.VendorEscapes)
	case "noPrompts":
		return p.flag(name, &p.policy.NoPrompts)
	case "isolatedAppsOnly":
		return p.flag(name, &p.policy.IsolatedAppsOnly)
	}
	return fmt.Errorf("there is no setting %q; use version, allow, block, blockOthers, noPrompts, isolatedAppsOnly, keepCardState or vendorEscapes", name)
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
