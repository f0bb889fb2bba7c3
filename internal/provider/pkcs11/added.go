package pkcs11

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"unicode/utf8"

	"cardbridge/internal/sys/store"
)

// AddedFile is the name of the list of added modules, in the user's folder.
const AddedFile = "modules.json"

// maxAdded bounds the processes of one search, since every added module is started.
const maxAdded = 32

// Added is the list of the modules that a user has added.
type Added struct{ file store.File[addedModules] }

type addedModules struct {
	Modules []addedModule `json:"modules"`
}

type addedModule struct {
	Path string `json:"path"`
}

// OpenAdded uses a file in folder.
func OpenAdded(folder string) Added {
	return Added{store.File[addedModules]{Path: filepath.Join(folder, AddedFile), Version: 1, Check: (*addedModules).check}}
}

func (a *addedModules) check() error {
	if len(a.Modules) > maxAdded {
		return fmt.Errorf("at most %d modules can be added", maxAdded)
	}
	for _, module := range a.Modules {
		if !filepath.IsAbs(module.Path) {
			return fmt.Errorf("%q is not a full path", module.Path)
		}
	}
	return nil
}

func (a *addedModules) index(path string) int {
	return slices.IndexFunc(a.Modules, func(module addedModule) bool { return sameFile(module.Path, path) })
}

// Paths reads the file.
func (a Added) Paths() (paths []string, err error) {
	stored, err := a.file.Read()
	for _, module := range stored.Modules {
		paths = append(paths, module.Path)
	}
	return paths, err
}

// Add does nothing for a module that is there already. A link is kept as it is, because the
// file behind it is renamed by each update.
func (a Added) Add(path string) error {
	if !utf8.ValidString(path) {
		return errors.New("the module's path is not UTF-8, and cannot be stored; add a link to it that has a plain name")
	}
	return a.file.Update(func(stored *addedModules) error {
		if stored.index(path) < 0 {
			stored.Modules = append(stored.Modules, addedModule{path})
		}
		if err := stored.check(); err != nil {
			return fmt.Errorf("%w; cardbridge modules lists those that you have", err)
		}
		return nil
	})
}

// Remove also takes a module whose file has gone.
func (a Added) Remove(path string) error {
	return a.file.Update(func(stored *addedModules) error {
		at := stored.index(path)
		if at < 0 {
			return fmt.Errorf("you have not added %s; cardbridge modules lists those that you have", path)
		}
		stored.Modules = slices.Delete(stored.Modules, at, at+1)
		return nil
	})
}
