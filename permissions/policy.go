package permissions

import (
	"slices"
	"strings"
)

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
	// Raw, Identity and NFC are rules for one kind of access. The settings above cover all kinds.
	Raw      KindPolicy `json:"raw,omitzero"`
	Identity KindPolicy `json:"identity,omitzero"`
	NFC      KindPolicy `json:"nfc,omitzero"`
	// PKCS11 lists the paths of PKCS#11 modules in which to look for certificates.
	PKCS11 []string `json:"pkcs11,omitempty"`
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

func (p Policy) forKind(kind Kind) KindPolicy {
	switch kind {
	case Identity:
		return p.Identity
	case NFC:
		return p.NFC
	}
	return p.Raw
}

func (p Policy) allows(origin Origin, kind Kind) bool {
	return slices.Contains(p.Allow, origin) || slices.Contains(p.forKind(kind).Allow, origin)
}

func (p Policy) blocks(origin Origin, kind Kind) bool {
	return slices.Contains(p.Block, origin) || slices.Contains(p.forKind(kind).Block, origin) || p.forKind(kind).Off ||
		p.BlockOthers && !p.allows(origin, kind) ||
		p.IsolatedAppsOnly && !strings.HasPrefix(string(origin), isolatedAppScheme+":")
}
