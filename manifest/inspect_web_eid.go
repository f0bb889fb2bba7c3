package manifest

import "slices"

// webEIDExtensions are the ids of Web eID's extension in the stores of Chrome, Edge and Firefox.
var webEIDExtensions = []string{"ncibgoaomkmdpilpocfeponihegamlic", "gnmckgbandlkacikdndelhfghdejfido", "{e68418bc-f2b0-4459-a9ea-3e72b6751b07}"}

func (m *machine) hasWebEID(t target) bool {
	// inspectExtension reports a profile that cannot be read.
	profiles, _ := readProfiles(t.family, m.foldersOf(t), webEIDExtensions)
	return slices.ContainsFunc(profiles, func(copies []extensionCopy) bool {
		removed := func(id string) bool { return slices.Contains(copies, extensionCopy{id: id, removed: true}) }
		return slices.ContainsFunc(copies, func(c extensionCopy) bool {
			return slices.Contains(webEIDExtensions, c.id) && c.off == "" && !removed(c.id)
		})
	})
}
