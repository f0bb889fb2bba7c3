//go:build e2e && linux

package usb

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

const kernelFolder = "build/kernel"

var guestModules = []string{"usb-common", "usbcore", "xhci-hcd", "xhci-pci", "usbip-core", "vhci-hcd", "inet_diag", "tcp_diag", "rfkill", "nfc", "pn533", "pn533_usb"}

// buildInitramfs packs our program, the guest's tests, and this machine's pcscd and libccid.
func buildInitramfs(t *testing.T) string {
	const bundle = "/usr/lib/pcsc/drivers/ifd-ccid.bundle/Contents/"
	root := t.TempDir()
	require.NoError(t, os.Chmod(root, 0o755))
	guest := filepath.Join(t.TempDir(), "guest")
	require.NoError(t, rig.RunBuildStep(rig.Command([]string{"CGO_ENABLED=0"}, "go", "test", "-c", "-trimpath", "-tags", "guest", "-o", guest, "./e2e/usb/guest")))
	files := map[string]string{"/init": "e2e/usb/guest/init", "/bin/busybox": "/bin/busybox", "/cardbridge": rig.Binary, "/guest": guest}
	libraries, err := filepath.Glob("/usr/lib/x86_64-linux-gnu/libpcsclite*.so.1")
	require.NoError(t, err)
	// glibc loads libgcc_s by itself, when a thread exits.
	linked := append(libraries, "/usr/sbin/pcscd", bundle+"Linux/libccid.so", "/usr/lib/x86_64-linux-gnu/libgcc_s.so.1")
	needed := regexp.MustCompile(`(/\S+) \(0x`).FindAllStringSubmatch(rig.Succeed(t, rig.Command(nil, "ldd", append(linked, rig.Binary)...)), -1)
	for _, match := range needed {
		files[match[1]] = match[1]
	}
	for _, path := range append(linked, bundle+"Info.plist") {
		files[path] = path
	}
	require.NoError(t, filepath.WalkDir(kernelFolder+"/lib", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && slices.ContainsFunc(guestModules, func(module string) bool { return strings.HasPrefix(entry.Name(), module+".ko") }) {
			files["/modules/"+entry.Name()] = path
		}
		return err
	}), "make test unpacks the kernel")
	for to, from := range files {
		data, err := os.ReadFile(from)
		require.NoError(t, err)
		require.NoError(t, os.MkdirAll(filepath.Dir(root+to), 0o755))
		require.NoError(t, os.WriteFile(root+to, data, 0o755))
	}
	archive := filepath.Join(t.TempDir(), "initramfs")
	pack := rig.Command(nil, "sh", "-c", `find . | cpio --quiet -o -H newc -R 0:0 >"$0"`, archive)
	pack.Dir = root
	rig.Succeed(t, pack)
	return archive
}
