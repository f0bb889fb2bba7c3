package pkcs11

import (
	"cmp"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

// p11Kit is where p11-kit keeps its settings, which pkcs11.conf(5) describes. We read them
// ourselves, because its library would load every module into one process.
type p11Kit struct {
	// packages holds registrations. The other two hold pkcs11.conf, and a folder of registrations.
	packages, system, user string
	// libraries are searched for a module whose path is relative.
	libraries []string
}

func systemP11Kit() (kit p11Kit) {
	switch runtime.GOOS {
	case "linux":
		kit = p11Kit{packages: "/usr/share/p11-kit/modules", system: "/etc/pkcs11"}
		for _, folder := range libraryFolders() {
			kit.libraries = append(kit.libraries, folder+"/pkcs11")
		}
	case "darwin":
		homebrew := map[string]string{"amd64": "/usr/local", "arm64": "/opt/homebrew"}[runtime.GOARCH]
		kit = p11Kit{packages: homebrew + "/share/p11-kit/modules", system: homebrew + "/etc/pkcs11", libraries: []string{homebrew + "/lib/pkcs11"}}
	default:
		return kit
	}
	home, _ := os.UserHomeDir()
	kit.user = filepath.Join(cmp.Or(os.Getenv("XDG_CONFIG_HOME"), filepath.Join(home, ".config")), "pkcs11")
	return kit
}

// registered returns the modules by their priority, and then by name.
func (k p11Kit) registered() (entries []Entry) {
	registrations := map[string]map[string]string{}
	for _, folder := range k.folders() {
		files, _ := os.ReadDir(folder) // most of these folders do not exist
		for _, file := range files {
			if name := file.Name(); strings.HasSuffix(name, ".module") {
				if registrations[name] == nil {
					registrations[name] = map[string]string{}
				}
				maps.Copy(registrations[name], readP11KitFile(filepath.Join(folder, name)))
			}
		}
	}
	priority := func(name string) int {
		number, _ := strconv.Atoi(registrations[name]["priority"])
		return number
	}
	for _, name := range slices.SortedFunc(maps.Keys(registrations), func(a, b string) int {
		return cmp.Or(cmp.Compare(priority(b), priority(a)), cmp.Compare(a, b))
	}) {
		fields := registrations[name]
		path := k.resolve(fields["module"])
		if path == "" && fields["remote"] != "" {
			path = name // it has no library on this machine
		}
		if path != "" {
			entries = append(entries, Entry{Module: Module{Path: path}, Source: FromP11Kit, PassedOver: whyPassedOver(fields)})
		}
	}
	return entries
}

// folders lists those with registrations. A later file overrides the fields of an earlier one of the same name.
func (k p11Kit) folders() []string {
	mode := readP11KitFile(filepath.Join(k.system, "pkcs11.conf"))["user-config"]
	if mode != "none" {
		mode = cmp.Or(readP11KitFile(filepath.Join(k.user, "pkcs11.conf"))["user-config"], mode)
	}
	folders := []string{k.packages, filepath.Join(k.system, "modules"), filepath.Join(k.user, "modules")}
	switch mode {
	case "none":
		folders = folders[:2]
	case "only", "override":
		folders = folders[2:]
	}
	return slices.DeleteFunc(folders, func(folder string) bool { return !filepath.IsAbs(folder) })
}

func (k p11Kit) resolve(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	var candidates []string
	for _, folder := range k.libraries {
		candidates = append(candidates, filepath.Join(folder, path))
	}
	return cmp.Or(bestOf(candidates), candidates[0])
}

// readP11KitFile returns no fields for a file that cannot be read, which p11-kit passes over too.
func readP11KitFile(path string) map[string]string {
	text, _ := readSettingsFile(path)
	fields := map[string]string{}
	for line := range strings.Lines(text) {
		name, value, isField := strings.Cut(strings.TrimSpace(line), ":")
		if isField && !strings.HasPrefix(name, "#") {
			fields[strings.TrimSpace(name)] = strings.TrimSpace(value)
		}
	}
	return fields
}

const disabledInP11Kit = "its registration with p11-kit disables it in cardbridge"

// notForCards knows modules by their files' names. Starting one may wake a service or a TPM, or write to the home folder.
var notForCards = []struct {
	name *regexp.Regexp
	why  string
}{
	{regexp.MustCompile(`p11-kit-trust|nssckbi`), "it holds only trusted certificates"},
	{regexp.MustCompile(`p11-kit-(proxy|client)|pkcs11-spy`), "it only passes calls on to other modules"},
	{regexp.MustCompile(`(?i)tpm`), "it keeps keys in the computer's TPM, and not on a card"},
	{regexp.MustCompile(`(?i)softhsm|gnome-keyring|opencryptoki|PKCS11_API|softokn|nsssysinit|kryoptic`), "it is a key store, and not for cards"},
}

func whyPassedOver(fields map[string]string) string {
	namesUs := func(field string) bool {
		return slices.Contains(strings.Fields(strings.ReplaceAll(fields[field], ",", " ")), "cardbridge")
	}
	_, isLimited := fields["enable-in"]
	switch {
	case namesUs("disable-in"):
		return disabledInP11Kit
	case isLimited && !namesUs("enable-in"):
		return "its registration with p11-kit enables it only in other programs"
	case fields["remote"] != "":
		return "it runs in another process or on another machine"
	case fields["trust-policy"] == "yes":
		return notForCards[0].why
	}
	for _, kind := range notForCards {
		if kind.name.MatchString(filepath.Base(fields["module"])) {
			return kind.why
		}
	}
	return ""
}
