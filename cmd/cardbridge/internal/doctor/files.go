package doctor

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

func (d *diagnosis) checkPolicy() {
	switch policy, err := d.Authority.Policy(); {
	case err != nil:
		d.report("policy", Failure, d.repairSharedFile(d.PolicyFile, err), "%s.", withoutQuotedSites(err))
	case policy.BlockOthers || policy.IsolatedAppsOnly || policy.NoPrompts:
		d.report("policy", Warning, "cardbridge permissions", "%s keeps most sites out. It allows %d.", d.PolicyFile, len(policy.Allow))
	case len(policy.Allow)+len(policy.Block) > 0:
		d.pass("policy", "%s allows %d and blocks %d sites.", d.PolicyFile, len(policy.Allow), len(policy.Block))
	default:
		d.pass("policy", "No policy limits sites.")
	}
}

func (d *diagnosis) checkFiles() {
	before := len(d.checks)
	if !d.checkFolder() {
		return
	}
	grants, err := d.Authority.Grants()
	d.checkStored(Failure, "grants.json", err)
	_, err = d.Authority.AuditLog()
	d.checkStored(Warning, "audit.jsonl", err)
	d.checkDatabase()
	d.checkExtensionFolders()
	if len(d.checks) == before {
		d.pass("files", "%s is in order. Grants: %d.", d.Home, len(grants))
	}
}

// checkFolder checks the state folder. If that does not exist yet, it checks the nearest
// parent that does.
func (d *diagnosis) checkFolder() (usable bool) {
	folder := d.Home
	info, err := os.Lstat(folder)
	for ; err != nil && folder != filepath.Dir(folder); info, err = os.Lstat(folder) {
		folder = filepath.Dir(folder)
	}
	if err == nil {
		info, err = os.Stat(folder)
	}
	switch {
	case err != nil || !info.IsDir():
		d.report("files", Failure, d.moveAside(folder), "%s is not a folder, so cardbridge can store nothing.", folder)
	case !canWrite(folder):
		d.report("files", Failure, d.takeOwnership(d.Home), "You cannot write to %s, so no daemon can start.", folder)
	case folder == d.Home && d.System != "windows" && info.Mode()&0o002 != 0:
		d.report("files", Failure, "chmod 700 "+d.quote(folder), "Every user can write to %s, and so give sites your cards.", folder)
	default:
		return true
	}
	return false
}

func (d *diagnosis) checkStored(status Status, name string, err error) {
	if err != nil {
		d.report("files", status, d.moveAside(filepath.Join(d.Home, name)), "%s.", withoutQuotedSites(err))
	}
}

func (d *diagnosis) checkDatabase() {
	if _, err := d.SystemDatabase.Read(); err != nil {
		d.report("files", Failure, d.repairSharedFile(filepath.Join(filepath.Dir(d.PolicyFile), "resources.json"), err), "%v.", err)
		return
	}
	_, err := d.Database.Read()
	d.checkStored(Failure, "resources.json", err)
}

// checkExtensionFolders reports copies of the extension that are damaged, or that another
// version of cardbridge install wrote.
func (d *diagnosis) checkExtensionFolders() {
	for _, family := range []string{"chromium", "firefox"} {
		folder := filepath.Join(d.Home, "extension", family)
		text, err := os.ReadFile(filepath.Join(folder, "manifest.json"))
		var written struct{ Version string }
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil || json.Unmarshal(text, &written) != nil:
			d.report("extension", Failure, "cardbridge install", "The extension in %s is damaged.", folder)
		case d.isNewer(written.Version):
			d.report("extension", Warning, "", "The extension in %s is version %s, which is newer than this program.", folder, written.Version)
		case written.Version != d.Release:
			d.report("extension", Warning, "cardbridge install", "The extension in %s is version %s, and this program %s.", folder, written.Version, d.Release)
		}
	}
}
