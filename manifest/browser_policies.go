package manifest

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/tidwall/jsonc"
	"howett.net/plist"

	"cardbridge/internal/text/textfile"
)

// browserPolicies are the policies that an administrator has given one browser on this machine.
// Those that a browser fetches from its maker's cloud are not among them.
type browserPolicies struct {
	family family
	values object
	// sources has the file or key that each value came from.
	sources map[string]string
}

// add replaces earlier policies of the same names.
func (p browserPolicies) add(source string, values object) {
	for name, value := range values {
		p.values[name], p.sources[name] = value, source
	}
}

// browserPolicies skips what it cannot read, as the browser does.
func (m *machine) browserPolicies(b browser) browserPolicies {
	p, places := browserPolicies{b.family, object{}, map[string]string{}}, b.policies
	if b.family == firefox {
		for _, file := range m.firefoxPolicyFiles(b) {
			if exists(file) {
				policies, _ := readPolicyFile(file)["policies"].(object)
				p.add(file, policies)
				break
			}
		}
	}
	switch {
	case m.system == windows && places.windows != "":
		for _, hive := range []string{"HKCU", "HKLM"} {
			key := hive + `\Software\Policies\` + places.windows
			p.add(key, m.registry.tree(key))
		}
	case m.system == macOS && places.macOS != "":
		managed := m.root + "/Library/Managed Preferences"
		for _, folder := range []string{managed, filepath.Join(managed, filepath.Base(m.home))} {
			file := filepath.Join(folder, places.macOS+".plist")
			if values := readPlist(file); b.family == chromium || values["EnterprisePoliciesEnabled"] == true {
				p.add(file, values)
			}
		}
	case m.system != windows && m.system != macOS && b.family == chromium && places.linux != "":
		// Chromium reads every file there, whatever its name, and the last one wins.
		folder := filepath.Join(m.root+places.linux, "managed")
		entries, _ := os.ReadDir(folder)
		for _, entry := range entries {
			file := filepath.Join(folder, entry.Name())
			p.add(file, readPolicyFile(file))
		}
	}
	return p
}

// firefoxPolicyFiles lists where policies.json may be. Only the first that exists counts.
func (m *machine) firefoxPolicyFiles(b browser) (files []string) {
	const besideProgram = "distribution/policies.json"
	switch m.system {
	case windows:
		return under(filepath.Join(filepath.Dir(b.windows.program), besideProgram), "ProgramFiles", "ProgramFiles(x86)", "LocalAppData")
	case macOS:
		return []string{filepath.Join(m.root+"/Applications", b.macOS.app, "Contents/Resources", besideProgram)}
	}
	if b.policies.linux != "" {
		files = append(files, filepath.Join(m.root+b.policies.linux, "policies.json"))
	}
	for _, name := range b.linux.programs {
		if program, err := exec.LookPath(name); err == nil {
			program, _ = filepath.EvalSymlinks(program)
			files = append(files, filepath.Join(filepath.Dir(program), besideProgram))
		}
	}
	return files
}

// readPolicyFile allows comments and trailing commas, as Chromium does.
func readPolicyFile(file string) (values object) {
	text, _ := os.ReadFile(file)
	_ = json.Unmarshal(jsonc.ToJSON(textfile.Decode(text)), &values)
	return values
}

func readPlist(file string) (values object) {
	defer func() { _ = recover() }() // The library panics on some damaged files.
	if data, err := os.ReadFile(file); err == nil {
		_, _ = plist.Unmarshal(data, &values)
	}
	return values
}

// name returns a policy's name and source, for a message.
func (p browserPolicies) name(policy string) string {
	return "the policy " + policy + " in " + p.sources[policy]
}

// The registry has numbers for true and false.
func (p browserPolicies) isOn(policy string) bool {
	return p.values[policy] == true || p.values[policy] == uint64(1)
}

func (p browserPolicies) isOff(policy string) bool {
	return p.values[policy] == false || p.values[policy] == uint64(0)
}

// asObject also takes JSON text, which is how the registry holds an object.
func asObject(value any) (o object) {
	if text, isText := value.(string); isText {
		_ = json.Unmarshal([]byte(text), &o)
		return o
	}
	o, _ = value.(object)
	return o
}

// asStrings also takes a registry key, whose values are named 1, 2 and so on, and JSON text.
func asStrings(value any) (texts []string) {
	elements, _ := value.([]any)
	if text, isText := value.(string); isText {
		_ = json.Unmarshal([]byte(text), &elements)
	}
	key, _ := value.(object)
	for name, element := range key {
		if strings.Trim(name, "0123456789") == "" {
			elements = append(elements, element)
		}
	}
	for _, element := range elements {
		if text, isText := element.(string); isText {
			texts = append(texts, text)
		}
	}
	return texts
}
