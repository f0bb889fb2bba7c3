package doctor

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

func (e *examination) checkPolicy() {
	switch policy, err := e.Authority.Policy(); {
	case err != nil:
		e.note("policy", Failure, e.mendSharedFile(e.PolicyFile, err), "%s.", withoutQuotedSites(err))
	case policy.BlockOthers || policy.IsolatedAppsOnly || policy.NoPrompts:
		e.note("policy", Warning, "cardbridge permissions", "%s keeps most sites out. It allows %d.", e.PolicyFile, len(policy.Allow))
	case len(policy.Allow)+len(policy.Block) > 0:
		e.pass("policy", "%s allows %d and blocks %d sites.", e.PolicyFile, len(policy.Allow), len(policy.Block))
	default:
		e.pass("policy", "No policy limits sites.")
	}
}

func (e *examination) checkFiles() {
	before := len(e.checks)
	if !e.checkFolder() {
		return
	}
	grants, err := e.Authority.Grants()
	e.checkStored(Failure, "grants.json", err)
	_, err = e.Authority.AuditLog()
	e.checkStored(Warning, "audit.jsonl", err)
	e.checkDatabase()
	e.checkExtensionFolders()
	if len(e.checks) == before {
		e.pass("files", "%s is in order. Grants: %d.", e.Home, len(grants))
	}
}

// checkFolder looks at the state folder or, until there is one, at where it will be made.
func (e *examination) checkFolder() (usable bool) {
	folder := e.Home
	info, err := os.Lstat(folder)
	for ; err != nil && folder != filepath.Dir(folder); info, err = os.Lstat(folder) {
		folder = filepath.Dir(folder)
	}
	if err == nil {
		info, err = os.Stat(folder)
	}
	switch {
	case err != nil || !info.IsDir():
		e.note("files", Failure, e.moveAside(folder), "%s is not a folder, so cardbridge can store nothing.", folder)
	case !canWrite(folder):
		e.note("files", Failure, e.takeFolder(e.Home), "You cannot write to %s, so no daemon can start.", folder)
	case folder == e.Home && e.System != "windows" && info.Mode()&0o002 != 0:
		e.note("files", Failure, "chmod 700 "+e.quote(folder), "Every user can write to %s, and so give sites your cards.", folder)
	default:
		return true
	}
	return false
}

func (e *examination) checkStored(status Status, name string, err error) {
	if err != nil {
		e.note("files", status, e.moveAside(filepath.Join(e.Home, name)), "%s.", withoutQuotedSites(err))
	}
}

func (e *examination) checkDatabase() {
	if _, err := e.SystemDatabase.Read(); err != nil {
		e.note("files", Failure, e.mendSharedFile(filepath.Join(filepath.Dir(e.PolicyFile), "resources.json"), err), "%v.", err)
		return
	}
	_, err := e.Database.Read()
	e.checkStored(Failure, "resources.json", err)
}

// checkExtensionFolders finds the copies that install wrote before an update.
func (e *examination) checkExtensionFolders() {
	for _, family := range []string{"chromium", "firefox"} {
		folder := filepath.Join(e.Home, "extension", family)
		text, err := os.ReadFile(filepath.Join(folder, "manifest.json"))
		var written struct{ Version string }
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil || json.Unmarshal(text, &written) != nil:
			e.note("extension", Failure, "cardbridge install", "The extension in %s is damaged.", folder)
		case written.Version != e.Release:
			e.note("extension", Warning, "cardbridge install", "The extension in %s is version %s, and this program %s.", folder, written.Version, e.Release)
		}
	}
}
