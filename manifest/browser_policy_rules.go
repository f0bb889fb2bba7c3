package manifest

import (
	"slices"
	"strings"
)

// The rules here follow Chromium's chrome_messaging_delegate.cc and extension_management.cc, and
// Firefox's EnterprisePoliciesParent.sys.mjs. A method that returns a string returns the name of
// the policy to blame, or "" if there is none.

func (p browserPolicies) lists(policy, entry string) bool {
	return slices.ContainsFunc(asStrings(p.values[policy]), func(listed string) bool {
		name, _, _ := strings.Cut(listed, ";") // In the force list, an address may follow the id.
		return name == entry
	})
}

func (p browserPolicies) userLevelHostsOff() string {
	const policy = "NativeMessagingUserLevelHosts"
	if p.family == chromium && p.isOff(policy) {
		return p.name(policy)
	}
	return ""
}

func (p browserPolicies) hostBlockedBy() string {
	const policy = "NativeMessagingBlocklist"
	if p.family == chromium && (p.lists(policy, "*") || p.lists(policy, hostName)) && !p.lists("NativeMessagingAllowlist", hostName) {
		return p.name(policy)
	}
	return ""
}

const (
	settingsPolicy  = "ExtensionSettings"
	blocklistPolicy = "ExtensionInstallBlocklist"
	forcelistPolicy = "ExtensionInstallForcelist"
)

// settingsFor returns the entry of ExtensionSettings for an id or for "*", or nil. One entry may
// name several ids.
func (p browserPolicies) settingsFor(id string) object {
	for ids, settings := range asObject(p.values[settingsPolicy]) {
		if slices.Contains(strings.Split(strings.ReplaceAll(ids, " ", ""), ","), id) {
			return asObject(settings)
		}
	}
	return nil
}

func (p browserPolicies) mode(id string) string {
	mode, _ := p.settingsFor(id)["installation_mode"].(string)
	return mode
}

func isBlockingMode(mode string) bool { return mode == "blocked" || mode == "removed" }

func (p browserPolicies) forces(id string) bool {
	if mode := p.mode(id); mode != "" {
		return mode == "force_installed" || mode == "normal_installed"
	}
	return p.lists(forcelistPolicy, id)
}

func (p browserPolicies) extensionBlockedBy(id string, unpacked bool) string {
	settings, byDefault := p.settingsFor(id), p.extensionsBlockedByDefault()
	listed := p.lists(forcelistPolicy, id) || p.lists("ExtensionInstallAllowlist", id)
	if settings == nil && !listed {
		settings = p.settingsFor("*")
	}
	blockedPermissions := without(asStrings(settings["blocked_permissions"]), asStrings(p.settingsFor(id)["allowed_permissions"]))
	switch {
	case isBlockingMode(p.mode(id)), slices.ContainsFunc(extensionPermissions, func(name string) bool { return slices.Contains(blockedPermissions, name) }):
		return p.name(settingsPolicy)
	case unpacked && byDefault != "": // No exception lets an unpacked extension load.
		return byDefault
	case p.mode(id) != "", p.lists(forcelistPolicy, id), p.family == firefox && p.settingsFor(id) != nil:
		return ""
	case p.lists(blocklistPolicy, id):
		return p.name(blocklistPolicy)
	case listed, p.hasRuleByStore():
		return ""
	}
	return byDefault
}

func (p browserPolicies) extensionsBlockedByDefault() string {
	if mode := p.mode("*"); isBlockingMode(mode) {
		return p.name(settingsPolicy)
	} else if mode == "" && p.lists(blocklistPolicy, "*") {
		return p.name(blocklistPolicy)
	}
	return ""
}

// hasRuleByStore reports whether extensions are told apart by where they update from. Then only the
// profile can say what the browser decided.
func (p browserPolicies) hasRuleByStore() bool {
	for name := range asObject(p.values[settingsPolicy]) {
		if strings.HasPrefix(name, "update_url:") {
			return true
		}
	}
	return false
}
