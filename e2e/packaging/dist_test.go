//go:build e2e && linux

package packaging

import (
	"archive/zip"
	"debug/buildinfo"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// release is what `make dist` wrote.
type release struct{ clone, version string }

// file takes a name in which VERSION stands for the version.
func (r release) file(name string) string {
	return filepath.Join(r.clone, "build/dist", strings.ReplaceAll(name, "VERSION", r.version))
}

// compileIn has no deadline, since a cold cache takes minutes.
func compileIn(t *testing.T, folder string, environment []string, script string) {
	cmd := rig.Command(environment, "sh", "-ec", script)
	cmd.Dir = folder
	require.NoError(t, rig.RunBuildStep(cmd))
}

func versionIn(t *testing.T, path ...string) string {
	var file struct{ Version string }
	require.NoError(t, json.Unmarshal([]byte(rig.ReadText(t, filepath.Join(path...))), &file))
	return file.Version
}

func unpackInto(t *testing.T, folder, archive string) string {
	if !strings.HasSuffix(archive, ".zip") {
		succeedIn(t, folder, "tar", "-xf", archive)
		return folder
	}
	files, err := zip.OpenReader(archive)
	require.NoError(t, err)
	defer files.Close()
	require.NoError(t, os.CopyFS(folder, files))
	return folder
}

// asRoot runs a program as root of a new user namespace, which gives it no rights on the machine.
func asRoot(arguments ...string) *exec.Cmd {
	return rig.Command([]string{"PATH=" + os.Getenv("PATH") + ":/usr/sbin:/sbin"}, "unshare", append([]string{"--map-root-user"}, arguments...)...)
}

func signInTheDemo(t *testing.T, demo *exec.Cmd) {
	demo.Dir = t.TempDir()
	page := rig.StartChromium(t).Visit(rig.Start(t, demo).Await(`(http://\S+)\n`))
	page.AwaitText("#certificate", "Test card: authentication")
	page.Do(chromedp.WaitEnabled("#sign"), chromedp.SendKeys("#pin", "123456"), chromedp.Click("#sign"))
	page.AwaitText("#result", "Signature verified")
}

func TestGoInstallInAFreshCloneRunsTheDemo(t *testing.T) {
	clone, bin := rig.FreshClone(t), t.TempDir()
	compileIn(t, clone, []string{"GOBIN=" + bin}, "go install -trimpath ./cmd/cardbridge") // -trimpath lets it use the cached packages
	require.NoError(t, os.RemoveAll(clone))
	signInTheDemo(t, rig.Command(nil, filepath.Join(bin, "cardbridge"), "demo"))
}

// edgeStoreID stands for the id that a store would give the extension.
const edgeStoreID = "eeeeeeeeeeeeeeeeeeeeeeeeeeeeeeee"

func TestDist(t *testing.T) {
	t.Setenv("EDGE_STORE_ID", edgeStoreID)
	r := release{rig.FreshClone(t), versionIn(t, "package.json")}
	compileIn(t, r.clone, nil, "make dist")
	t.Run("checksums", r.checkSums)
	t.Run("archives", r.checkArchives)
	t.Run("one version", r.checkVersions)
	t.Run("deb", r.checkDeb)
	t.Run("browsers", r.checkBrowsers)
	t.Run("first use", r.checkFirstUse)
	t.Run("rpm", r.checkRPM)
	t.Run("pkg", r.checkPKG)
	t.Run("msi", r.checkMSIs)
	t.Run("npm", r.checkNPM)
	t.Run("source of the extension", r.checkExtensionSource)
	t.Run("reproducible", r.checkReproducible)
}

func (r release) checkSums(t *testing.T) {
	entries, err := os.ReadDir(r.file(""))
	require.NoError(t, err)
	assert.Len(t, entries, 21, "6 archives, 7 installers, the policy folder, 2 zips of the extension, the CRX, its update manifest, the stores folder, the npm tarball and the sums")
	assert.Equal(t, 27, strings.Count(succeedIn(t, r.file(""), "sha256sum", "--strict", "-c", "SHA256SUMS"), ": OK\n"))
}

func (r release) checkArchives(t *testing.T) {
	for system, has := range map[string]struct{ suffix, program, extra string }{
		"linux":   {".tar.gz", "cardbridge", "packaging/70-cardbridge.rules"},
		"darwin":  {".tar.gz", "cardbridge", "cardbridge.1"},
		"windows": {".zip", "cardbridge.exe", "completions/cardbridge.ps1"},
	} {
		for _, arch := range []string{"amd64", "arm64"} {
			name := fmt.Sprintf("cardbridge-%s-%s-%s", r.version, system, arch)
			folder := filepath.Join(unpackInto(t, t.TempDir(), r.file(name+has.suffix)), name)
			assert.FileExists(t, filepath.Join(folder, has.extra))
			assert.Contains(t, rig.ReadText(t, filepath.Join(folder, "LICENSE")), "Apache License")

			program := filepath.Join(folder, has.program)
			built, err := buildinfo.ReadFile(program)
			require.NoError(t, err)
			for _, setting := range []string{"GOOS=" + system, "GOARCH=" + arch, "CGO_ENABLED=0"} {
				assert.Contains(t, built.String(), setting)
			}
			licences := rig.ReadText(t, filepath.Join(folder, "THIRD-PARTY-LICENSES"))
			assert.Regexp(t, `(?s)= Go =.*The Go Authors.*= preact =.*MIT License`, licences)
			for _, module := range built.Deps {
				assert.Contains(t, licences, "= "+module.Path+" "+module.Version+" =", name)
			}
			if system == "linux" && arch == "amd64" {
				assert.Equal(t, "cardbridge "+r.version+"\n", succeedIn(t, folder, program, "version"))
				assert.Regexp(t, `(?s)"cardbridge `+r.version+`".*\.SS "cardbridge serve".*allow ORIGIN`, rig.ReadText(t, filepath.Join(folder, "cardbridge.1")))
				assert.Contains(t, succeedIn(t, folder, "bash", "-c", ". completions/cardbridge.bash && complete -p"), " cardbridge\n")
			}
		}
	}
}

func (r release) checkVersions(t *testing.T) {
	assert.Regexp(t, `^\d+\.\d+\.\d+$`, r.version, "browsers take only numbers")
	assert.Equal(t, r.version, versionIn(t, "package-lock.json"))
	for archive, file := range map[string]string{
		"cardbridge-extension-VERSION-chromium.zip": "manifest.json",
		"cardbridge-extension-VERSION-firefox.zip":  "manifest.json",
		"cardbridge-VERSION.tgz":                    "package/package.json",
	} {
		assert.Equal(t, r.version, versionIn(t, unpackInto(t, t.TempDir(), r.file(archive)), file), archive)
	}
	for debian, redHat := range map[string]string{"amd64": "x86_64", "arm64": "aarch64"} {
		assert.Equal(t, r.version+"-1 "+debian,
			succeedIn(t, "", "dpkg-deb", "--show", "--showformat=${Version} ${Architecture}", r.file("cardbridge_VERSION-1_"+debian+".deb")))
		assert.Equal(t, r.version+"-1 "+redHat,
			succeedIn(t, "", "rpm", "--dbpath", t.TempDir(), "-qp", "--qf", "%{VERSION}-%{RELEASE} %{ARCH}", r.file("cardbridge-VERSION-1."+redHat+".rpm")))
	}
}

func dpkg(root string, arguments ...string) *exec.Cmd {
	return asRoot(append([]string{"dpkg", "--root", root, "--log", os.DevNull}, arguments...)...)
}

func emptyRoot(t *testing.T) string {
	root := t.TempDir()
	succeedIn(t, root, "sh", "-ec", "mkdir -p var/lib/dpkg/info var/lib/dpkg/updates && touch var/lib/dpkg/status")
	return root
}

// rootWithLibc returns a root that holds only libc6.
func rootWithLibc(t *testing.T) string {
	root := emptyRoot(t)
	succeedIn(t, root, "sh", "-ec", `
		dpkg-query -W -f 'Package: libc6\nStatus: ${Status}\nVersion: ${Version}\nArchitecture: amd64\nMaintainer: -\nDescription: -\n' libc6:amd64 >var/lib/dpkg/status
		touch var/lib/dpkg/info/libc6.list
		cp --parents -L $(dpkg-query -L libc6:amd64 | grep '\.so\.[0-9]*$') .
		[ -e lib64 ] || ln -s usr/lib64 lib64`)
	return root
}

func (r release) checkDeb(t *testing.T) {
	root, deb := emptyRoot(t), r.file("cardbridge_VERSION-1_amd64.deb")
	_, complaint, status := rig.Run(t, dpkg(root, "--install", deb))
	assert.NotZero(t, status)
	assert.Contains(t, complaint, "cardbridge depends on libc6")

	// Running the demo in this root shows that the package needs nothing else.
	root = rootWithLibc(t)
	rig.Succeed(t, dpkg(root, "--install", deb))
	assert.Empty(t, rig.Succeed(t, dpkg(root, "--verify", "cardbridge")))
	checkInstalled(t, root, "usr/share/zsh/vendor-completions/_cardbridge", "usr/share/doc/cardbridge/copyright")
	signInTheDemo(t, asRoot("--root", root, "/usr/bin/cardbridge", "demo"))

	rig.Succeed(t, dpkg(root, "--remove", "cardbridge"))
	assert.Empty(t, succeedIn(t, root, "find", "-name", "*cardbridge*"))
}

func (r release) checkRPM(t *testing.T) {
	root, file := t.TempDir(), r.file("cardbridge-VERSION-1.x86_64.rpm")
	rpm := func(arguments ...string) *exec.Cmd {
		return asRoot(append([]string{"rpm", "--root", root, "--dbpath", "/db"}, arguments...)...)
	}
	assert.Contains(t, rig.Succeed(t, rpm("--checksig", file)), "digests OK")
	_, complaint, status := rig.Run(t, rpm("--install", "--force-debian", file))
	assert.NotZero(t, status)
	assert.Contains(t, complaint, "libc.so.6()(64bit) is needed")

	rig.Succeed(t, rpm("--install", "--force-debian", "--nodeps", file))
	assert.Empty(t, rig.Succeed(t, rpm("--verify", "--nodeps", "cardbridge")))
	checkInstalled(t, root, "usr/share/zsh/site-functions/_cardbridge", "usr/lib64/mozilla/native-messaging-hosts/cardbridge.json")
	assert.Equal(t, "cardbridge "+r.version+"\n", succeedIn(t, root, filepath.Join(root, "usr/bin/cardbridge"), "version"))

	rig.Succeed(t, rpm("--erase", "--force-debian", "cardbridge"))
	assert.Empty(t, succeedIn(t, root, "find", "-name", "*cardbridge*"))
}

func checkInstalled(t *testing.T, root string, extra ...string) {
	assert.Contains(t, rig.ReadText(t, filepath.Join(root, "usr/lib/systemd/user/cardbridge.service")), "ExecStart=/usr/bin/cardbridge serve")
	assert.Equal(t, rig.ReadText(t, "packaging/70-cardbridge.rules"), rig.ReadText(t, filepath.Join(root, "usr/lib/udev/rules.d/70-cardbridge.rules")))
	assert.Contains(t, succeedIn(t, root, "zcat", "usr/share/man/man1/cardbridge.1.gz"), ".TH CARDBRIDGE 1")
	for _, path := range append(extra,
		"etc/opt/chrome/native-messaging-hosts/cardbridge.json", "usr/share/doc/cardbridge/THIRD-PARTY-LICENSES",
		"usr/share/bash-completion/completions/cardbridge", "usr/share/fish/vendor_completions.d/cardbridge.fish",
	) {
		assert.FileExists(t, filepath.Join(root, path))
	}
}

// checkBrowsers runs no `cardbridge install`. Each browser gets the extension from
// its zip, and sees the deb's files laid over the machine's.
func (r release) checkBrowsers(t *testing.T) {
	root := t.TempDir()
	succeedIn(t, root, "dpkg-deb", "--extract", r.file("cardbridge_VERSION-1_amd64.deb"), ".")
	succeedIn(t, root, "rm", "-r", "usr/lib/chromium", "usr/share/mozilla") // the deb's own copies of the extension
	browsersSee(t, root)

	for family, launch := range map[string]func(*rig.Account) *rig.Tab{
		"chromium": func(a *rig.Account) *rig.Tab {
			browser := rig.StartChromium(a.T, chromedp.NoSandbox, chromedp.Env(a.Environment...),
				chromedp.Flag("disable-extensions", false), chromedp.Flag("load-extension", a.ExtensionFolder("chromium")))
			rig.AwaitWorker(browser)
			return browser
		},
		"firefox": func(a *rig.Account) *rig.Tab {
			browser := rig.StartFirefox(a.T, a.Environment)
			a.LoadIntoFirefox(browser)
			return browser
		},
	} {
		t.Run(family, func(t *testing.T) {
			a, site := rig.NewAccount(t), rig.NewSite(t)
			a.Serve("--sim=generic:piv", "--allow", site.URL)
			unpackInto(t, a.ExtensionFolder(family), r.file("cardbridge-extension-VERSION-"+family+".zip"))
			assert.Contains(t, launch(a).Visit(site.StrictPage()).Eval(`return (await navigator.smartCard.establishContext()).listReaders()`), "Simulated")
		})
	}
}

func (r release) checkNPM(t *testing.T) {
	tarball, project := r.file("cardbridge-VERSION.tgz"), t.TempDir()
	succeedIn(t, r.clone, "npm", "pack", "--pack-destination", project)
	npms := unpackInto(t, t.TempDir(), filepath.Join(project, filepath.Base(tarball)))

	require.NoError(t, os.WriteFile(filepath.Join(project, "package.json"), []byte(`{}`), 0o644))
	succeedIn(t, project, "npm", "install", "--offline", "--no-audit", tarball)
	succeedIn(t, project, "diff", "-r", filepath.Join(npms, "package"), "node_modules/cardbridge")
}

// checkReproducible builds each kind of file again, at a later time and with another folder, time zone and umask.
// The checksums must be the same.
func (r release) checkReproducible(t *testing.T) {
	other := release{filepath.Join(t.TempDir(), "another földer"), r.version}
	compileIn(t, r.clone, []string{"other=" + other.clone, "CRX_KEY=" + filepath.Join(r.clone, "build/crx-key.pem"), "TZ=Asia/Tokyo", "TMPDIR=" + t.TempDir()},
		`umask 077; git clone -q . "$other"; cd "$other"; make dist TARGETS="linux/amd64 windows/amd64 darwin/amd64 darwin/arm64"`)
	again := strings.Split(rig.ReadText(t, other.file("SHA256SUMS")), "\n")
	assert.Len(t, again, 23)
	assert.Subset(t, strings.Split(rig.ReadText(t, r.file("SHA256SUMS")), "\n"), again)
}
