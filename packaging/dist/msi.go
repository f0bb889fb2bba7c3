package main

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"text/template"

	"cardbridge/manifest"
)

// upgradeCode tells Windows that all our MSIs are one product. It must never change.
const upgradeCode = "CC40A69C-69FC-44B7-85E4-D9A500C72B16"

//go:embed msi.wxs
var wixSource string

var wixTemplate = template.Must(template.New("msi.wxs").Funcs(template.FuncMap{
	"id": msiID, "guid": guidOf, "base": path.Base, "dir": path.Dir,
	"folderID": func(folder string) string {
		if folder == "." {
			return "INSTALLDIR"
		}
		return msiID(folder)
	},
}).Parse(wixSource))

// registryValue is a string under HKLM. An empty Name means the key's default value.
type registryValue struct{ Key, Name, Text string }

// checkMSITools fails before anything is built, if a target needs a tool that is missing.
func checkMSITools(targets []target) error {
	if !slices.ContainsFunc(targets, func(t target) bool { return t.system == "windows" }) {
		return nil
	}
	for _, tool := range []string{"wixl", "msibuild"} {
		if _, err := exec.LookPath(tool); err != nil {
			return fmt.Errorf("the MSI needs %s, which is not on PATH; run `apt install wixl msitools`, `dnf install msitools` or `brew install msitools`, or leave windows out of TARGETS", tool)
		}
	}
	return nil
}

// packMSI makes the installer for Windows. It runs no custom action, so Windows Installer can undo
// all that it does.
func (r *release) packMSI(t target, contents fileSet) error {
	registration, err := manifest.NewSystemRegistration(t.system, t.programName(), r.extension.ids)
	if err != nil {
		return err
	}
	files := fileSet{}.add("", contents).add("", registration.Files)
	for _, name := range groupPolicyTemplates {
		files[policyFolder+name] = r.files[policyFolder+name]
	}
	var values []registryValue
	for key, file := range registration.Keys {
		values = append(values, registryValue{strings.TrimPrefix(key, `HKLM\`), "", "[INSTALLDIR]" + file})
	}
	for key, address := range r.externalExtension().UpdateURLKeys() {
		values = append(values, registryValue{strings.TrimPrefix(key, `HKLM\`), "update_url", address})
	}
	slices.SortFunc(values, func(a, b registryValue) int { return strings.Compare(a.Key, b.Key) })

	// Windows takes two MSIs with the same codes for the same one, so the codes follow the contents.
	build := fmt.Sprint(r.version, t, r.date.Unix(), values, wixSource, string(checksums(files)))
	var source bytes.Buffer
	if err := wixTemplate.Execute(&source, object{
		"ProductCode": guidOf("product " + build), "UpgradeCode": upgradeCode, "Version": r.version,
		"Folders": files.folders(), "Files": files.names(), "Values": values,
	}); err != nil {
		return err
	}
	name := fmt.Sprintf("cardbridge-%s-%s.msi", r.version, msiPlatforms[t.arch].inFileName)
	folder := filepath.Join(r.scratch, name)
	tables := r.tablesThatWixlLacks(t, guidOf("package "+build))
	if err := (fileSet{"msi.wxs": source.Bytes()}).add("", tables).add("files/", files).write(folder); err != nil {
		return err
	}
	for file := range files {
		if err := os.Chtimes(filepath.Join(folder, "files", file), r.date, r.date); err != nil {
			return err
		}
	}
	amend := []string{"msibuild", name}
	for _, table := range tables.names() {
		amend = append(amend, "-i", table)
	}
	for _, command := range [][]string{
		{"wixl", "--arch", "x64", "--output", name, "msi.wxs"},
		append(amend, "-q",
			"INSERT INTO `InstallExecuteSequence` (`Action`, `Sequence`) VALUES ('RemoveEnvironmentStrings', 3300)",
			"INSERT INTO `InstallExecuteSequence` (`Action`, `Sequence`) VALUES ('WriteEnvironmentStrings', 5200)"),
	} {
		cmd := exec.Command(command[0], command[1:]...)
		cmd.Dir, cmd.Env = folder, append(os.Environ(), "TZ=UTC")
		if _, err := output(cmd); err != nil {
			return err
		}
	}
	r.files[name], err = os.ReadFile(filepath.Join(folder, name))
	return err
}

var msiPlatforms = map[string]struct{ inFileName, inSummary string }{"amd64": {"x64", "x64"}, "arm64": {"arm64", "Arm64"}}

// tablesThatWixlLacks returns tables in the text form that msibuild imports. wixl 0.101 cannot add a
// folder to PATH or name arm64, and it takes the package code from chance and the dates from the clock.
func (r *release) tablesThatWixlLacks(t target, packageCode string) fileSet {
	table := func(rows ...string) []byte { return []byte(strings.Join(rows, "\r\n") + "\r\n") }
	date := r.date.Format("2006/01/02 15:04:05")
	return fileSet{
		"_SummaryInformation.idt": table("PropertyId\tValue", "i2\tl255", "_SummaryInformation\tPropertyId",
			"7\t"+msiPlatforms[t.arch].inSummary+";1033", "9\t{"+packageCode+"}", "12\t"+date, "13\t"+date),
		// "=-*" sets the machine's variable and undoes that at removal. "[~]" is the rest of its value.
		"Environment.idt": table("Environment\tName\tValue\tComponent_", "s72\tl255\tL255\ts72", "Environment\tEnvironment",
			"Path\t=-*PATH\t[~];[INSTALLDIR]\t"+msiID(t.programName())),
	}
}

// msiID returns an identifier for a path or a key, in the few characters that an MSI allows.
func msiID(name string) string { return "_" + strings.ReplaceAll(guidOf(name), "-", "") }

// guidOf returns the same GUID for the same name. It is a UUID of version 8.
func guidOf(name string) string {
	sum := sha256.Sum256([]byte(upgradeCode + strings.ToLower(name)))
	sum[6], sum[8] = sum[6]&0x0F|0x80, sum[8]&0x3F|0x80
	return fmt.Sprintf("%X-%X-%X-%X-%X", sum[:4], sum[4:6], sum[6:8], sum[8:10], sum[10:16])
}
