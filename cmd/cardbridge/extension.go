package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"cardbridge/cmd/cardbridge/internal/daemon"
	"cardbridge/internal/sys/store"
	"cardbridge/manifest"
)

func extension() manifest.Extension {
	return manifest.Extension{Files: daemon.Assets("extension"), Version: version}
}

type extensionFlags struct {
	manifest.Extension
	out, browser, store, crx, key string
}

func extensionCommand() *cobra.Command {
	f := extensionFlags{Extension: extension()}
	cmd := &cobra.Command{
		Use:   "extension",
		Short: "Write the browser extension as a folder, a store's zip or a CRX",
		Example: `  cardbridge extension --out DIR
  cardbridge extension --store firefox --out FILE.zip
  cardbridge extension --crx FILE.crx --key KEY.pem --update-url https://it.example/cardbridge/updates.xml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch {
			case f.crx != "" || f.key != "" || f.UpdateURL != "":
				return f.writeCRX(cmd.OutOrStdout())
			case f.store != "":
				return f.writeStoreZip(cmd.OutOrStdout())
			}
			return f.writeFolder(cmd.OutOrStdout())
		},
	}
	cmd.Flags().StringVar(&f.out, "out", "", "the folder, `DIR`, to write into; with --store, the zip file")
	cmd.Flags().StringVar(&f.browser, "browser", "", browserUsage)
	cmd.Flags().StringArrayVar(&f.IsolatedApps, "isolated-app", nil, "let only the isolated web app with this `ID` connect (repeatable; default: all)")
	cmd.Flags().StringVar(&f.store, "store", "", "write a zip for a store: `NAME` is chrome, edge or firefox")
	cmd.Flags().StringVar(&f.crx, "crx", "", "write a signed CRX to this `FILE`")
	cmd.Flags().StringVar(&f.key, "key", "", "the PEM `FILE` with the RSA key that signs the CRX")
	cmd.Flags().StringVar(&f.UpdateURL, "update-url", "", "also write the CRX's update manifest, which you will serve at this `URL`")
	return cmd
}

func (f extensionFlags) writeFolder(w io.Writer) error {
	if f.out == "" {
		return errors.New("say where to write the extension, with --out DIR")
	}
	if err := f.Write(f.out, f.browser); err != nil {
		return err
	}
	fmt.Fprintf(w, "Wrote the extension to %s\nIt also needs the program: run cardbridge install.\n", f.out)
	return nil
}

func (f extensionFlags) writeStoreZip(w io.Writer) error {
	if f.browser != "" {
		return errors.New("--store already names the browser; leave out --browser")
	}
	if !slices.Contains([]string{".zip", ".xpi"}, strings.ToLower(filepath.Ext(f.out))) {
		return errors.New("say which zip to write, with --out FILE.zip")
	}
	archive, err := f.StoreZip(strings.ToLower(f.store))
	if err != nil {
		return err
	}
	return writePacked(w, f.out, archive)
}

func (f extensionFlags) writeCRX(w io.Writer) error {
	if f.crx == "" || f.out != "" || f.store != "" || f.browser != "" {
		return errors.New("write a CRX with --crx FILE --key KEY.pem, and without --out, --store or --browser")
	}
	key, err := f.readKey()
	if err != nil {
		return err
	}
	crx, err := f.CRX(key)
	if err != nil {
		return err
	}
	if err := writePacked(w, f.crx, crx); err != nil {
		return err
	}
	if f.UpdateURL != "" {
		name, text, err := f.UpdateManifest(key, filepath.Base(f.crx))
		if err != nil {
			return err
		}
		if err := writePacked(w, filepath.Join(filepath.Dir(f.crx), name), text); err != nil {
			return err
		}
	}
	fmt.Fprintf(w, "The extension's id is %s. Sign every version with the same key, or the id changes.\n", key.ID())
	fmt.Fprintf(w, "To let it start the program, run: cardbridge install --extension-id %s\n", key.ID())
	return nil
}

func (f extensionFlags) readKey() (*manifest.CRXKey, error) {
	const remedy = "to make a new one, run: openssl genrsa -out KEY.pem 2048"
	if f.key == "" {
		return nil, errors.New("name the key that signs the CRX, with --key KEY.pem; " + remedy)
	}
	text, err := os.ReadFile(f.key)
	if err != nil {
		return nil, fmt.Errorf("cannot read the key: %w; %s", err, remedy)
	}
	keyFile, _ := os.Stat(f.key)
	if crxFile, err := os.Stat(f.crx); err == nil && os.SameFile(keyFile, crxFile) {
		return nil, errors.New("the CRX would replace the key; give --crx another file")
	}
	key, err := manifest.ParseCRXKey(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.key, err)
	}
	return key, nil
}

func writePacked(w io.Writer, path string, data []byte) error {
	err := os.MkdirAll(filepath.Dir(path), 0o755)
	if err == nil {
		err = store.WriteFile(path, data, 0o644)
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w; choose another file", path, err)
	}
	fmt.Fprintln(w, "Wrote", path)
	return nil
}
