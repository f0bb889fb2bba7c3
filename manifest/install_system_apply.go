package manifest

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"cardbridge/internal/sys/store"
)

// undoList holds the actions that take back the changes made so far.
type undoList []func()

// apply carries out a plan, and takes all of it back if a write fails. The record is written first,
// so that after a crash the next run still knows which files are ours.
func (in Installation) apply(plan systemPlan, record installRecord) (err error) {
	var undo undoList
	defer func() {
		for _, action := range slices.Backward(undo) {
			if err != nil {
				action()
			}
		}
	}()
	made := &record.System
	made.Programs = union(made.Programs, []string{plan.program})
	for _, file := range plan.files {
		if file.amended {
			made.Files = without(made.Files, []string{file.path})
		} else {
			made.Files, made.Folders = union(made.Files, []string{file.path}), union(made.Folders, missingFolders(filepath.Dir(file.path)))
		}
	}
	for _, v := range plan.values {
		made.Keys = union(made.Keys, []string{v.key})
	}
	if err := in.writeSystemRecord(&undo, record); err != nil {
		return err
	}
	for _, file := range plan.files {
		if err := undo.makeFolder(filepath.Dir(file.path)); err != nil {
			return err
		}
		if err := in.machine.replaceFile(&undo, file); err != nil {
			return err
		}
	}
	for _, v := range plan.values {
		if err := in.machine.replaceValue(&undo, v); err != nil {
			return err
		}
	}
	return nil
}

func (in Installation) writeSystemRecord(undo *undoList, record installRecord) error {
	if in.machine.system != windows {
		if err := undo.makeFolder(in.Folder); err != nil {
			return err
		}
	} else if !exists(in.Folder) { // The store makes it, with the rights that Windows needs.
		*undo = append(*undo, func() { _ = os.Remove(in.Folder) })
	}
	if before, err := os.ReadFile(in.record().Path); err == nil {
		*undo = append(*undo, func() { _ = store.WriteFile(in.record().Path, before, 0o644) })
	} else {
		*undo = append(*undo, in.removeRecord)
	}
	return in.record().Update(func(r *installRecord) error { *r = record; return nil })
}

// missingFolders returns the folders that must be made for folder to exist, outermost first.
func missingFolders(folder string) []string {
	if _, err := os.Lstat(folder); !errors.Is(err, fs.ErrNotExist) || folder == filepath.Dir(folder) {
		return nil
	}
	return append(missingFolders(filepath.Dir(folder)), folder)
}

// makeFolder makes folders that every user can read, whatever the administrator's umask is.
func (undo *undoList) makeFolder(path string) error {
	for _, folder := range missingFolders(path) {
		if err := os.Mkdir(folder, 0o755); err != nil {
			return store.Unwritable(folder, err)
		}
		*undo = append(*undo, func() { _ = os.Remove(folder) })
		if err := os.Chmod(folder, 0o755); err != nil {
			return err
		}
	}
	return nil
}

func (m *machine) replaceFile(undo *undoList, file plannedFile) error {
	write := func(data []byte) error {
		if file.mode&0o100 != 0 {
			return m.writeProgram(file.path, data)
		}
		return writeFile(file.path, data, file.mode)
	}
	if before, err := os.ReadFile(file.path); err == nil {
		*undo = append(*undo, func() { _ = write(before) })
	} else if errors.Is(err, fs.ErrNotExist) {
		*undo = append(*undo, func() { _ = os.Remove(file.path) })
	}
	return write(file.data)
}

func (m *machine) replaceValue(undo *undoList, v plannedValue) error {
	before, _ := m.registry.get(v.key, v.name)
	if err := m.registry.set(v.key, v.name, v.value); err != nil {
		return fmt.Errorf("writing the registry key %s: %w", v.key, err)
	}
	*undo = append(*undo, func() {
		if before == "" {
			_ = m.registry.remove(v.key, "")
		} else {
			_ = m.registry.set(v.key, v.name, before)
		}
	})
	return nil
}
