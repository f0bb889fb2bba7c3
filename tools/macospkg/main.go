// Command macospkg does the work of Apple's pkgbuild and productbuild on any system, for
// packaging/dist. It is a module of its own, which keeps its library out of the main go.mod.
//
// Its argument is a folder that holds root (the files to install), Distribution and Resources. It
// writes product.pkg there.
package main

import (
	"bytes"
	"flag"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/deploymenttheory/go-macos-pkg/pkg/flatpkg"
)

func main() {
	identifier := flag.String("identifier", "", "the package's identifier")
	version := flag.String("version", "", "the package's version")
	date := flag.Int64("date", 0, "the Unix time to put on every file")
	flag.Parse()
	if err := build(flag.Arg(0), *identifier, *version, time.Unix(*date, 0).UTC()); err != nil {
		log.Fatal(err)
	}
}

func build(folder, identifier, version string, date time.Time) error {
	var component, product bytes.Buffer
	_, err := flatpkg.BuildComponent(flatpkg.ComponentOptions{
		Root: filepath.Join(folder, "root"), Identifier: identifier, Version: version,
		InstallLocation: "/", Auth: "root", PostinstallAction: "none", Epoch: date, TempDir: folder,
		Xattrs: flatpkg.XattrsNone, HardLinks: flatpkg.HardLinksCopy,
		// Folders that are already there, such as /Library, keep their owner and mode.
		OverwritePermissions: flatpkg.BoolPtr(false),
	}, &component)
	if err != nil {
		return err
	}
	componentFile := filepath.Join(folder, identifier+".pkg")
	if err := os.WriteFile(componentFile, component.Bytes(), 0o644); err != nil {
		return err
	}
	distribution, err := os.ReadFile(filepath.Join(folder, "Distribution"))
	if err != nil {
		return err
	}
	if _, err := flatpkg.BuildProduct(flatpkg.ProductOptions{
		Packages: []string{componentFile}, Distribution: distribution,
		Resources: filepath.Join(folder, "Resources"), Epoch: date, TempDir: folder,
	}, &product); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(folder, "product.pkg"), product.Bytes(), 0o644)
}
