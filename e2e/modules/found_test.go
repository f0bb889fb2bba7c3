//go:build e2e && linux

package modules

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
)

func TestAModuleThatIsRegisteredWithP11KitIsPreferredToOpenSC(t *testing.T) {
	u := newUser(t)
	u.insertCAC()
	assert.Equal(t, map[string]string{"opensc-pkcs11.so": "usual-path works"}, u.states())
	assert.Equal(t, []string{"opensc-pkcs11.so"}, u.modulesOfKeys())

	u.write(filepath.Join(rig.P11KitPackages, "issuer.module"), "module: "+u.buildModule())
	assert.Equal(t, "p11-kit works", u.states()["issuer.so"])
	assert.Equal(t, []string{"issuer.so"}, u.modulesOfKeys())

	u.write("/etc/pkcs11/modules/issuer.module", "disable-in: cardbridge")
	assert.Equal(t, "p11-kit passed-over", u.states()["issuer.so"])
	assert.Equal(t, []string{"opensc-pkcs11.so"}, u.modulesOfKeys())
}

func TestAModuleIsFoundAtItsUsualPath(t *testing.T) {
	u := newUser(t)
	u.insertCAC()
	folder := filepath.Dir(u.write(filepath.Join(t.TempDir(), "libpteidpkcs11.so"), rig.ReadText(t, u.buildModule())))
	installed := func(arguments ...string) string {
		words := []string{"--mount", "sh", "-c", `mount --bind "$0" /usr/local/lib && exec "$@"`, folder, rig.Binary}
		if os.Geteuid() != 0 {
			words = append([]string{"--map-current-user", "--keep-caps"}, words...)
		}
		return rig.Succeed(t, rig.Command(u.Environment, "unshare", append(words, arguments...)...))
	}
	assert.Contains(t, installed("modules"), "/usr/local/lib/libpteidpkcs11.so (Portuguese Autenticação.gov, found at its usual path)\n  It works.")
	assert.Equal(t, []string{"libpteidpkcs11.so"}, u.modulesIn(installed("certificates", "--json")))
}

func TestAKeyStoreIsPassedOverUntilItIsAdded(t *testing.T) {
	u := newUser(t)
	store := tokens.NewSoftHSM(t)
	store.AddToken("Store", "123456", tokens.SelfSigned(t, holder, tokens.RSA2048Key(t), tokens.ForSignIn))
	u.Environment = append(u.Environment, store.Environment...)
	u.register("softhsm2", tokens.SoftHSMModule)
	u.register("tpm2", u.write(filepath.Join(t.TempDir(), "libtpm2_pkcs11.so"), rig.ReadText(t, u.buildModule())))
	u.insert(newPIV(t))
	assert.NotContains(t, u.Cardbridge("certificates"), holder)
	assert.Contains(t, u.Cardbridge("modules"), `To use it, run: cardbridge modules add "`+tokens.SoftHSMModule+`"`)
	assert.Zero(t, u.timesStarted())

	u.Cardbridge("modules", "add", tokens.SoftHSMModule)
	assert.Contains(t, u.Cardbridge("certificates"), holder)
	assert.Equal(t, "added works", u.states()["libsofthsm2.so"])
}

func TestBrokenModulesAreNamedAndHideNoCard(t *testing.T) {
	u := newUser(t)
	u.insertCAC()
	for name, library := range map[string]string{
		"crash": rig.ReadText(t, u.buildModule("-DCRASH")), "arm": rig.ReadText(t, u.buildForAnotherProcessor()), "text": "not a library",
	} {
		u.register(name, u.write(filepath.Join(u.Home, name+".so"), library))
	}
	u.register("gone", "gone.so")
	assert.Equal(t, map[string]string{
		"crash.so": "p11-kit failed", "arm.so": "p11-kit wrong-processor", "text.so": "p11-kit missing", "gone.so": "p11-kit missing",
		"opensc-pkcs11.so": "usual-path works",
	}, u.states())
	assert.Regexp(t, `(?s)`+holder+`.*built for another processor.*arm.so is 32-bit ARM`, u.Cardbridge("certificates"))
}

func TestTenInstalledModulesAreStartedOnlyWhenNeeded(t *testing.T) {
	u := newUser(t)
	library := rig.ReadText(t, u.buildModule())
	for i := range 10 {
		u.register(fmt.Sprint("issuer", i), u.write(filepath.Join(u.Home, fmt.Sprint(i, ".so")), library))
	}
	assert.Empty(t, u.modulesOfKeys())
	assert.Zero(t, u.timesStarted(), "with no card")

	u.insert(newPIV(t))
	u.signIn(u.openPage(), "Test card", "123456")
	assert.Zero(t, u.timesStarted(), "for a card that the built-in provider serves")

	u.Cardbridge("certificates")
	assert.Equal(t, 10, u.timesStarted(), "for a full listing")
}
