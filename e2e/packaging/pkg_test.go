//go:build e2e && linux

package packaging

import (
	"debug/macho"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// checkPKG opens the pkg with 7-Zip, libxml2 and cpio, none of which had a part in building it.
func (r release) checkPKG(t *testing.T) {
	parts, volume := t.TempDir(), filepath.Join(t.TempDir(), "Macintosh HD")
	succeedIn(t, parts, "7zz", "x", "-txar", r.file("cardbridge-VERSION-universal.pkg")) // It verifies the xar's checksums.
	query := func(file, path string) string {
		return strings.TrimSpace(succeedIn(t, parts, "xmllint", "--xpath", "string("+path+")", file))
	}
	assert.Equal(t, "x86_64,arm64", query("Distribution", "//options/@hostArchitectures"), "or the Installer asks for Rosetta")
	assert.FileExists(t, filepath.Join(parts, "Resources", query("Distribution", "//conclusion/@file")))
	const chosen = "/*/pkg-ref[@id = //choice[@id = //line/@choice]/pkg-ref/@id]"
	component := filepath.Join(parts, strings.TrimPrefix(query("Distribution", chosen), "#"))
	info := filepath.Join(component, "PackageInfo")
	assert.Equal(t, r.version, query("Distribution", chosen+"/@version"))
	for attribute, want := range map[string]string{
		"identifier": query("Distribution", chosen+"/@id"), "version": r.version,
		"install-location": "/", "auth": "root", "overwrite-permissions": "false",
	} {
		assert.Equal(t, want, query(info, "/pkg-info/@"+attribute), attribute)
	}

	require.NoError(t, os.Mkdir(volume, 0o755))
	unpack := `zcat "$0" | cpio --quiet -H odc `
	payload := filepath.Join(component, "Payload")
	for line := range strings.Lines(succeedIn(t, volume, "sh", "-c", unpack+"-tvn", payload)) {
		assert.Regexp(t, `^(drwxr-xr-x|-rwxr-xr-x|-rw-r--r--) +\d+ +0 +0 `, line, "browsers trust only what root alone can write")
	}
	succeedIn(t, volume, "sh", "-c", unpack+"-i", payload)
	unpacked := listAsBom(t, volume)
	assert.Equal(t, unpacked, readBom(t, []byte(rig.ReadText(t, filepath.Join(component, "Bom")))))
	assert.Equal(t, strconv.Itoa(len(unpacked)), query(info, "//payload/@numberOfFiles"))

	for _, folder := range []string{"Google/Chrome", "Microsoft/Edge", "Application Support/Chromium", "Application Support/Mozilla"} {
		var host struct{ Path string }
		require.NoError(t, json.Unmarshal([]byte(rig.ReadText(t, filepath.Join(volume, "Library", folder, "NativeMessagingHosts/cardbridge.json"))), &host))
		assert.Equal(t, "/opt/cardbridge/bin/cardbridge", host.Path)
	}
	assert.Contains(t, rig.ReadText(t, filepath.Join(volume, "Library/Microsoft/Edge/NativeMessagingHosts/cardbridge.json")), edgeStoreID)
	assert.Contains(t, unpacked, "./Library/Application Support/Microsoft/Edge/External Extensions/"+edgeStoreID+".json")
	assert.NotContains(t, unpacked, "./Library/Application Support/Google/Chrome/External Extensions", "no id was given for Chrome")
	assert.Contains(t, unpacked["./opt/cardbridge/bin/cardbridge"], "100755 ")
	r.checkUniversalBinary(t, filepath.Join(volume, "opt/cardbridge/bin/cardbridge"))
	checkUninstaller(t, volume)
}

// listAsBom describes the files under root in the form of readBom, as if root owned them.
func listAsBom(t *testing.T, root string) map[string]string {
	entries := map[string]string{".": "40755 0/0"}
	require.NoError(t, fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		require.NoError(t, err)
		info, err := entry.Info()
		require.NoError(t, err)
		if !entry.IsDir() {
			checksum := strings.Fields(succeedIn(t, root, "cksum", name))[0]
			entries["./"+name] = fmt.Sprintf("100%o 0/0 %d %s", info.Mode().Perm(), info.Size(), checksum)
		} else if name != "." {
			entries["./"+name] = fmt.Sprintf("40%o 0/0", info.Mode().Perm())
		}
		return nil
	}))
	return entries
}

// checkUniversalBinary finds each archive's program in it unchanged, which keeps its code signature valid.
func (r release) checkUniversalBinary(t *testing.T, path string) {
	universal, err := macho.OpenFat(path)
	require.NoError(t, err)
	defer universal.Close()
	require.Len(t, universal.Arches, 2)
	whole := rig.ReadText(t, path)
	for _, part := range universal.Arches {
		name := "cardbridge-" + r.version + "-darwin-" + map[macho.Cpu]string{macho.CpuAmd64: "amd64", macho.CpuArm64: "arm64"}[part.Cpu]
		thin := rig.ReadText(t, filepath.Join(unpackInto(t, t.TempDir(), r.file(name+".tar.gz")), name, "cardbridge"))
		assert.True(t, thin == whole[part.Offset:][:part.Size], name) //nolint:testifylint // Equal would print megabytes.
		assert.Zero(t, part.Offset%(16<<10), "it starts on a page")
	}
}

func checkUninstaller(t *testing.T, volume string) {
	others := []string{
		"Library/Application Support/cardbridge/policy.json",
		"Library/Google/Chrome/NativeMessagingHosts/another.json",
		"Users/a/Library/Application Support/cardbridge/grants.json",
	}
	for _, name := range others {
		require.NoError(t, os.MkdirAll(filepath.Join(volume, filepath.Dir(name)), 0o755))
		require.NoError(t, os.WriteFile(filepath.Join(volume, name), nil, 0o644))
	}
	script := filepath.Join(volume, "opt/cardbridge/uninstall")
	_, complaint, status := rig.Run(t, rig.Command(nil, "unshare", "--map-user=501", script))
	assert.Equal(t, 1, status)
	assert.Contains(t, complaint, "sudo /opt/cardbridge/uninstall")
	assert.FileExists(t, filepath.Join(volume, "opt/cardbridge/bin/cardbridge"))

	require.NoError(t, os.Remove(filepath.Join(volume, "private/etc/paths.d/cardbridge"))) // as after a run that was cut short
	assert.Contains(t, rig.Succeed(t, asRoot(script)), "grants are kept")
	left := strings.Split(strings.TrimSpace(succeedIn(t, volume, "find", "-type", "f", "-printf", `%P\n`, "-o", "-empty", "-printf", `%P\n`)), "\n")
	assert.ElementsMatch(t, append(others, "opt", "private/etc/paths.d", "private/etc/manpaths.d"), left)
}
