package manifest

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// Uninstall undoes Install for the browser, the ids or the login entry that the options name. If they
// name nothing, it undoes everything. It keeps the user's grants.
func (in Installation) Uninstall(out io.Writer) error {
	candidates, err := in.prepare()
	if err != nil {
		return err
	} else if len(in.ExtensionIDs) > 0 {
		return in.dropIDs(out)
	} else if in.System {
		return in.uninstallForAll(out)
	}
	r, everything := remover{machine: in.machine, out: out}, !in.namesBrowser() && !in.AtLogin
	var steps []string
	if everything || in.namesBrowser() {
		for _, b := range candidates {
			in.unregister(&r, b)
		}
	}
	if everything {
		in.removeInstalledFiles(&r)
	}
	if r.removed > 0 {
		steps = append(steps, "Remove the extension in the browser.")
	}
	if r.removed > 0 && in.namesBrowser() {
		steps = append(steps, in.sharedRegistrationWarnings(candidates[0])...)
	}
	if everything || in.AtLogin {
		steps = append(steps, r.stopAtLogin()...)
	}
	if r.removed == 0 && r.err == nil {
		fmt.Fprintln(out, "There was nothing to remove.")
	}
	if everything && in.machine.systemIDs() != nil {
		steps = append(steps, "cardbridge is also installed for all users. Remove its package, or run: "+in.machine.systemCommand("uninstall"))
	}
	printSteps(out, steps)
	if exists(in.Folder) {
		fmt.Fprintf(out, "\nYour grants are kept in %s. Delete that folder to forget them.\n", in.Folder)
	}
	return r.err
}

func (in Installation) unregister(r *remover, b browser) {
	for _, location := range in.machine.userLocations(b, in.UserDataDir) {
		if in.machine.system == windows {
			r.value(location, "")
			r.file(in.windowsManifest(b))
		} else {
			r.file(location)
		}
	}
}

// sharedRegistrationWarnings returns a warning for each other browser that reads the same
// registration as b.
func (in Installation) sharedRegistrationWarnings(b browser) (steps []string) {
	for _, other := range browsers {
		if in.UserDataDir == "" && other.name != b.name && in.machine.isPresent(other) && in.machine.shareLocation(b, other) {
			steps = append(steps, fmt.Sprintf("%s used that registration too. To keep cardbridge there, run: %s", other.title, in.installCommand(other)))
		}
	}
	return steps
}

// removeInstalledFiles removes only the files that Install made, because the folder may have
// other uses.
func (in Installation) removeInstalledFiles(r *remover) {
	record, err := in.record().Read()
	r.err = errors.Join(r.err, err)
	for _, folder := range record.UserDataDirs {
		r.file(filepath.Join(folder, "NativeMessagingHosts", manifestName))
	}
	if r.err == nil {
		in.removeRecord()
	}
	for _, path := range []string{in.programCopy(), in.programCopy() + oldSuffix, in.extensionFolder(chromium), in.extensionFolder(firefox), in.extensionZip()} {
		r.file(path)
	}
	for _, folder := range []string{"bin", "extension", "hosts"} {
		if info, err := os.Lstat(filepath.Join(in.Folder, folder)); err == nil && info.IsDir() {
			_ = os.Remove(filepath.Join(in.Folder, folder)) // This succeeds only if the folder is empty.
		}
	}
}

// remover prints each thing that it removes. It collects failures and carries on.
type remover struct {
	machine *machine
	out     io.Writer
	removed int
	err     error
}

func (r *remover) file(path string) bool {
	if _, absent := os.Lstat(path); absent != nil && !errors.Is(absent, os.ErrPermission) {
		return false
	}
	return r.note(path, removeTree(path), "make its folder one that you can write to, end any cardbridge that is running, and try again")
}

// removeTree removes path and everything under it, without following links. os.RemoveAll does
// the same, but needs a system call that Wine 8 lacks.
func removeTree(path string) (err error) {
	if info, _ := os.Lstat(path); info != nil && info.IsDir() {
		entries, _ := os.ReadDir(path) // If this fails, Remove reports the reason.
		for _, entry := range entries {
			err = cmp.Or(err, removeTree(filepath.Join(path, entry.Name())))
		}
	}
	return cmp.Or(err, os.Remove(path))
}

func (r *remover) value(key, name string) bool {
	if value, err := r.machine.registry.get(key, name); value == "" && err == nil {
		return false
	}
	what := key
	if name != "" {
		what = name + " from " + key
	}
	return r.note(what, r.machine.registry.remove(key, name), "remove it with regedit")
}

func (r *remover) note(what string, failure error, remedy string) bool {
	if failure != nil {
		r.err = errors.Join(r.err, fmt.Errorf("could not remove %s: %w; %s", what, failure, remedy))
		return false
	}
	r.removed++
	fmt.Fprintln(r.out, "Removed", what)
	return true
}
