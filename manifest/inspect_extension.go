package manifest

import (
	"fmt"
	"path"
	"slices"
)

// ExtensionState says whether a browser runs the extension.
type ExtensionState int

// The states. Where a browser has several copies or profiles, the latest in this list counts.
const (
	ExtensionMissing ExtensionState = iota
	// ExtensionTemporary means that Firefox has had a copy, which it keeps only until it quits.
	ExtensionTemporary
	// ExtensionBlocked means that the browser's policy forbids it.
	ExtensionBlocked
	ExtensionOff
	// ExtensionNotAllowed means that it has an id that the browser's manifest does not allow.
	ExtensionNotAllowed
	// ExtensionUnknown means that a profile could not be read.
	ExtensionUnknown
	// ExtensionPending means that a policy or an installer brings it at the browser's next start.
	ExtensionPending
	// ExtensionPartlyOn means that it works in one profile, and is there but does not work in another.
	ExtensionPartlyOn
	ExtensionOn
)

// ExtensionFinding is the state of the extension in one browser.
type ExtensionFinding struct {
	State ExtensionState
	// ID is the id of the copy that the state is about, if there is one.
	ID string
	// Advice is one or more sentences for the user. It is empty if the extension is on or missing.
	Advice string
}

func better(a, b ExtensionFinding) ExtensionFinding {
	if b.State > a.State {
		return b
	}
	return a
}

// foldersOf returns the folders that hold the target's profiles.
func (m *machine) foldersOf(t target) []string {
	if t.userDataDir != "" {
		return []string{t.userDataDir}
	}
	return m.profileFolders(t.browser, t.sandbox)
}

// inspectExtension looks in every profile. ours are the ids that we know, and allowed are those in
// the browser's manifest, if it has one.
func (m *machine) inspectExtension(t target, policies browserPolicies, ours, allowed []string) (best ExtensionFinding) {
	profiles, unreadable := readProfiles(t.family, m.foldersOf(t), ours)
	var broken ExtensionFinding
	var seen []string
	for _, copies := range profiles {
		for _, c := range copies {
			seen = append(seen, c.id)
		}
		inProfile := judgeProfile(copies, policies, ours, allowed)
		if best = better(best, inProfile); inProfile.State > ExtensionTemporary && inProfile.State < ExtensionOn {
			broken = inProfile
		}
	}
	if best.State == ExtensionOn && broken.State != ExtensionMissing {
		return ExtensionFinding{ExtensionPartlyOn, broken.ID, "The extension works in one profile, but not in another. " + broken.Advice}
	}
	for _, id := range without(ours, seen) {
		if policies.forces(id) || m.bringsExtension(t, id) && !policies.isOn("BlockExternalExtensions") {
			pending := judge(extensionCopy{id: id}, policies, ours, allowed)
			if pending.State == ExtensionOn {
				pending = ExtensionFinding{ExtensionPending, id, "The extension is installed for all users. Restart the browser, and accept the extension if it asks."}
			}
			best = better(best, pending)
		}
	}
	if unreadable != nil {
		best = better(best, ExtensionFinding{State: ExtensionUnknown, Advice: fmt.Sprintf("Cannot tell whether it has the extension (%v). Look in its list of extensions.", unreadable)})
	}
	if best.State <= ExtensionTemporary && !slices.ContainsFunc(ours, func(id string) bool { return policies.extensionBlockedBy(id, false) == "" }) {
		return judge(extensionCopy{id: ours[0]}, policies, ours, nil)
	}
	return best
}

// judgeProfile returns the state of the best copy, unless a running copy may not start the program.
// A page talks to only one of the running copies, and that may be the one.
func judgeProfile(copies []extensionCopy, policies browserPolicies, ours, allowed []string) (best ExtensionFinding) {
	for _, c := range copies {
		f := judge(c, policies, ours, allowed)
		if f.State == ExtensionNotAllowed {
			return f
		}
		best = better(best, f)
	}
	return best
}

func judge(c extensionCopy, policies browserPolicies, ours, allowed []string) ExtensionFinding {
	f := ExtensionFinding{State: ExtensionOn, ID: c.id}
	switch blocker := policies.extensionBlockedBy(c.id, c.unpacked); {
	case c.removed:
		f.State = ExtensionMissing
	case blocker != "":
		f.State, f.Advice = ExtensionBlocked, fmt.Sprintf("The extension is forbidden by %s. The administrator must allow or force a packed copy.", blocker)
	case c.off != "":
		f.State, f.Advice = ExtensionOff, c.off
	case allowed != nil && !slices.Contains(allowed, c.id) && slices.Contains(ours, c.id):
		f.State, f.Advice = ExtensionNotAllowed, fmt.Sprintf("The extension has the id %s, which may not start the program yet.", c.id)
	case !slices.Contains(ours, c.id):
		// Any extension can take our name, so the user must decide.
		f.State, f.Advice = ExtensionNotAllowed, fmt.Sprintf("An extension that calls itself cardbridge has the id %s, which may not start the program. "+
			"Allow it only if you trust where it came from, since it could then use your cards.", c.id)
	case c.temporary:
		f.State, f.Advice = ExtensionTemporary, "It has had a temporary copy of the extension, which it drops when it quits."
	}
	return f
}

// bringsExtension reports whether an installer has put the extension where the browser finds it.
func (m *machine) bringsExtension(t target, id string) bool {
	// Only some builds of Firefox take the unsigned file, so nothing is promised before a profile has it.
	if t.sandbox != "" || t.family == firefox {
		return false
	}
	source := &chromeSource
	if t.vendor == microsoftEdge {
		source = &edgeSource
	}
	switch m.system {
	case windows:
		address, _ := m.registry.get(source.windows+`\`+id, "update_url")
		return address != ""
	case macOS:
		return exists(m.root + path.Join(source.macOS, id+".json"))
	}
	return t.vendor != likeChrome && t.vendor != chromeForTesting &&
		slices.ContainsFunc(source.linux, func(folder string) bool { return exists(m.root + path.Join(folder, id+".json")) })
}
