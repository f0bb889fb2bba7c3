//go:build e2e && linux

package packaging

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

func succeedIn(t testing.TB, folder, program string, arguments ...string) string {
	t.Helper()
	cmd := rig.Command([]string{"npm_config_update_notifier=false"}, program, arguments...)
	cmd.Dir = folder
	return rig.Succeed(t, cmd)
}

func TestThePackageWorksOutsideTheCheckout(t *testing.T) {
	clone, tools := rig.FreshClone(t), func(name string) string {
		path, err := filepath.Abs("node_modules/.bin/" + name)
		require.NoError(t, err)
		return path
	}
	tarball := strings.TrimSpace(succeedIn(t, clone, "npm", "pack", "--silent"))
	for name, source := range map[string]string{"tarball": filepath.Join(clone, tarball), "git": "git+file://" + clone} {
		t.Run(name, func(t *testing.T) {
			project := t.TempDir()
			require.NoError(t, os.CopyFS(project, os.DirFS("e2e/packaging/testdata/consumer")))
			require.NoError(t, os.WriteFile(filepath.Join(project, "package.json"), []byte(`{"type":"module"}`), 0o644))
			assert.Contains(t, succeedIn(t, project, "npm", "install", "--offline", "--no-audit", source), "added 1 package")
			succeedIn(t, project, "node", "server.mjs")

			succeedIn(t, project, tools("tsc"), "--noEmit", "--strict", "--module", "nodenext", "--lib", "es2022,dom", "page.ts")
			succeedIn(t, project, tools("tsc"), "--noEmit", "--strict", "--module", "preserve", "--lib", "es2022,webworker", "worker.ts")
			succeedIn(t, project, tools("esbuild"), "--bundle", "--minify", "--outdir=built", "page.ts")
			site := rig.NewSite(t)
			site.Routes.Handle("GET /built/", http.FileServer(http.Dir(project)))
			host := rig.Serve(t, "--sim", "prox-du:mifare-1k", "--allow", site.URL)
			assert.Equal(t, `["websocket",[32,34,110,3]]`, rig.StartChromium(t).Visit(site.URL+"/?script=/built/page.js").Eval(`return readUid(given[0])`, host.URL))
		})
	}
}

// The smart card types are a stand-in with the real ones' shape. The NFC types are the real ones.
func TestThePackageCompilesBesideTheEcosystemsTypes(t *testing.T) {
	tsc, err := filepath.Abs("node_modules/.bin/tsc")
	require.NoError(t, err)
	global := rig.ReadText(t, "e2e/packaging/testdata/ecosystem/smart-card.d.ts")
	// Early versions of those types were a module, with only navigator.smartCard as a global.
	module := regexp.MustCompile(`(?m)^(interface|type|declare class) Smart`).ReplaceAllString(global, "export $0")
	module = regexp.MustCompile(`(?s)interface Navigator \{.*?\}`).ReplaceAllString(module, "declare global { $0 }")

	for name, declarations := range map[string]string{"global": global, "module": module} {
		t.Run(name, func(t *testing.T) {
			project := t.TempDir()
			require.NoError(t, os.CopyFS(filepath.Join(project, "node_modules/cardbridge/js/dist/npm"), os.DirFS("js/dist/npm")))
			require.NoError(t, os.CopyFS(filepath.Join(project, "node_modules/@types/w3c-web-nfc"), os.DirFS("node_modules/ecosystem-web-nfc-types")))
			require.NoError(t, os.Mkdir(filepath.Join(project, "node_modules/@types/w3c-web-smart-card"), 0o755))
			for path, text := range map[string]string{
				"node_modules/@types/w3c-web-smart-card/index.d.ts": declarations,
				"node_modules/cardbridge/package.json":              rig.ReadText(t, "package.json"),
				"page.mts":                                          rig.ReadText(t, "e2e/packaging/testdata/ecosystem/page.mts"),
			} {
				require.NoError(t, os.WriteFile(filepath.Join(project, path), []byte(text), 0o644))
			}
			check := []string{"--noEmit", "--strict", "--module", "nodenext", "--lib", "es2022,dom", "page.mts"}
			succeedIn(t, project, tsc, check...)
			succeedIn(t, project, tsc, append(check, "--types", "w3c-web-smart-card,w3c-web-nfc")...)
		})
	}
}
