package main

const (
	policyTemplates = "packaging/policy"
	policyFolder    = "policy/"
)

// groupPolicyTemplates are laid out as they must be in a PolicyDefinitions folder.
var groupPolicyTemplates = []string{"cardbridge.admx", "en-US/cardbridge.adml"}

// packPolicyTemplates publishes what administrators start from on Windows and on macOS.
func (r *release) packPolicyTemplates() error {
	files, err := readFiles(policyTemplates, append([]string{"cardbridge.mobileconfig"}, groupPolicyTemplates...)...)
	r.files.add(policyFolder, files)
	return err
}
