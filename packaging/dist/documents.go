package main

import (
	"os"
	"path"
	"path/filepath"
	"regexp"
)

// relativeLink matches the file of a Markdown link that has no scheme.
var relativeLink = regexp.MustCompile(`\]\(([^):#\s]+)[#)]`)

// documentsFor returns the manual and the licences that go with a program.
func documentsFor(t target) (fileSet, error) {
	documents, err := readManual()
	if err == nil {
		documents[thirdPartyLicences], err = linkedLicences(t)
	}
	return documents, err
}

func readManual() (fileSet, error) {
	pages, _ := filepath.Glob("docs/*.md") // only a bad pattern fails
	files := fileSet{}
	for _, page := range append(pages, "README.md") {
		if err := files.addLinked(filepath.ToSlash(page)); err != nil {
			return nil, err
		}
	}
	return files, nil
}

// addLinked adds a file of the checkout. For a page it also adds all that its links lead to, so that
// they work in a package too.
func (files fileSet) addLinked(name string) (err error) {
	if _, added := files[name]; added {
		return nil
	}
	if files[name], err = os.ReadFile(name); err != nil || path.Ext(name) != ".md" {
		return err
	}
	for _, link := range relativeLink.FindAllSubmatch(files[name], -1) {
		if err := files.addLinked(path.Join(path.Dir(name), string(link[1]))); err != nil {
			return err
		}
	}
	return nil
}
