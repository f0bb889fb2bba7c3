package permissions

import (
	"cmp"
	"strings"
)

// Policy holds the administrator's rules, which outrank the user's grants. The zero value
// leaves everything to the user. An entry in a list of sites may be a wildcard, such as
// https://*.example.org.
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
	// Raw, Identity and NFC are rules for one kind of access. The settings above cover all kinds.
	Raw      KindPolicy `json:"raw,omitzero"`
	Identity KindPolicy `json:"identity,omitzero"`
	NFC      KindPolicy `json:"nfc,omitzero"`
	// ReaderRules keep readers from sites, whatever else allows them.
	ReaderRules []ReaderRule `json:"readerRules,omitempty"`
	// PKCS11 lists the paths of PKCS#11 modules in which to look for certificates.
	PKCS11 []string `json:"pkcs11,omitempty"`
	// NoFoundModules keeps cardbridge from looking for PKCS#11 modules by itself, and NoAddedModules
	// from using those that a user has added.
	NoFoundModules bool `json:"noFoundModules,omitempty"`
	NoAddedModules bool `json:"noAddedModules,omitempty"`
	// RequirePINPad keeps users from typing a PIN into the prompt where the reader has a PIN pad.
	RequirePINPad bool `json:"requirePinPad,omitempty"`
	// PINForEachSignature has users confirm each item of a batch by itself, with their PIN.
	PINForEachSignature bool `json:"pinForEachSignature,omitempty"`
	// AnswerWebEID has the extension answer pages that were written for Web eID, for every user.
	AnswerWebEID bool `json:"answerWebEid,omitempty"`
	// ExtensionIDs lists further extensions that may use the program. A Chromium id is 32 letters
	// from a to p. A Firefox id has an @, or is a GUID in braces.
	ExtensionIDs []string `json:"extensionIds,omitempty"`
}

// KindPolicy holds the administrator's rules for one kind of access. A block of either sort
// outranks every allowance.
type KindPolicy struct {
	Allow []Origin `json:"allow,omitempty"`
	Block []Origin `json:"block,omitempty"`
	// Off blocks this kind for every site.
	Off bool `json:"off,omitempty"`
}

// Policy returns the policy in force. While there is an error, every site is blocked.
func (a *Authority) Policy() (Policy, error) {
	a.loadPolicy(true)
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.policy.Policy, a.policyErr
}

// Rules returns the policy that the page is under. Unlike [Authority.Policy], it reads no file.
func (v *Visit) Rules() Policy {
	v.authority.mu.Lock()
	defer v.authority.mu.Unlock()
	return v.authority.policy.Policy
}

// PolicySource names the file or the registry key that the policy in force comes from, even if it
// has a mistake. It returns "" if there is no policy.
func (a *Authority) PolicySource() string {
	a.lockCurrent()
	defer a.mu.Unlock()
	return a.policy.source
}

// KeepsCardState reports whether the pass's origin is in the policy's KeepCardState.
func (p *Pass) KeepsCardState() bool {
	a := p.visit.authority
	a.mu.Lock()
	defer a.mu.Unlock()
	return findTrusted(a.policy.KeepCardState, p.visit.origin) >= 0
}

func (p Policy) forKind(kind Kind) KindPolicy {
	switch kind {
	case Identity:
		return p.Identity
	case NFC:
		return p.NFC
	}
	return p.Raw
}

// setting returns the kind's name in a policy.
func (k Kind) setting() string { return cmp.Or(string(k), "raw") }

// decide returns Block or Always, with the name of the setting that says so, or "" if the policy
// leaves the question to the user. Every block outranks every allowance.
func (p Policy) decide(q Question) (_ Decision, setting string) {
	ofKind, prefix := p.forKind(q.Kind), q.Kind.setting()+"."
	if at := findRestricted(p.Block, q.Origin); at >= 0 {
		return Block, entryOf("block", at)
	} else if at := findRestricted(ofKind.Block, q.Origin); at >= 0 {
		return Block, entryOf(prefix+"block", at)
	} else if ofKind.Off {
		return Block, prefix + "off"
	} else if p.IsolatedAppsOnly && !strings.HasPrefix(string(q.Origin), isolatedAppScheme+":") {
		return Block, "isolatedAppsOnly"
	} else if rule := p.hidingRule(q); rule != "" && q.Reader != "" {
		return Block, rule
	} else if at := findTrusted(p.Allow, q.Origin); at >= 0 {
		return Always, entryOf("allow", at)
	} else if at := findTrusted(ofKind.Allow, q.Origin); at >= 0 {
		return Always, entryOf(prefix+"allow", at)
	} else if p.BlockOthers {
		return Block, "blockOthers"
	}
	return "", ""
}
