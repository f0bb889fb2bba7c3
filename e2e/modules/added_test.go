//go:build e2e && linux

package modules

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
)

func (u user) addedFile() string { return filepath.Join(u.Home, ".config/cardbridge/modules.json") }

func TestTheBrowsersRunningDaemonHonoursAnAddedModule(t *testing.T) {
	u := newUser(t)
	u.insertCAC()
	module, page := u.buildModule(), u.openPage()
	u.signIn(page, holder, tokens.CACPIN)
	require.Zero(t, u.timesStarted())

	add := rig.Command(u.Environment, rig.Binary, "modules", "add", filepath.Base(module))
	add.Dir = filepath.Dir(module)
	assert.Contains(t, rig.Succeed(t, add), "Added "+module)
	u.signIn(page, holder, tokens.CACPIN)
	started := u.timesStarted()
	assert.GreaterOrEqual(t, started, 2, "to list, and to sign")

	u.Cardbridge("modules", "remove", module)
	u.signIn(page, holder, tokens.CACPIN)
	assert.Equal(t, started, u.timesStarted())
}

func TestOnlyAModuleCanBeAdded(t *testing.T) {
	u := newUser(t)
	rig.Succeed(t, rig.Command(nil, "gcc", "-shared", "-xc", os.DevNull, "-o", u.Home+"/empty.so"))
	for path, want := range map[string]string{
		u.Home + "/gone.so": "no such file", u.Home: "is not a file", u.Home + "/empty.so": "C_GetFunctionList",
		u.buildForAnotherProcessor(): "is 32-bit ARM", "": "name one library",
	} {
		assert.Contains(t, u.fail("modules", "add", path), want)
	}
	assert.NoFileExists(t, u.addedFile())

	module := u.buildModule()
	u.Cardbridge("modules", "add", module)
	require.NoError(t, os.Remove(module))
	assert.Equal(t, "added missing", u.states()["issuer.so"])
	u.Cardbridge("modules", "remove", module)
	assert.Contains(t, u.fail("modules", "remove", module), "you have not added")
}

func TestADamagedListIsNamedAndHidesNoOtherModule(t *testing.T) {
	u := newUser(t)
	u.insertCAC()
	const damaged = `{"version": 1, "modules": [`
	u.write(u.addedFile(), damaged)
	for _, command := range [][]string{{"modules"}, {"certificates", "--json"}, {"doctor"}} {
		stdout, stderr, _ := u.run(command...)
		assert.Contains(t, stdout, "opensc-pkcs11.so", command)
		assert.Contains(t, stdout+stderr, "modules.json is damaged", command)
	}
	assert.Contains(t, u.fail("modules", "add", u.buildModule()), "modules.json is damaged")
	assert.Equal(t, damaged, rig.ReadText(t, u.addedFile()))
}

func TestThePolicySwitchesFoundAndAddedModulesOff(t *testing.T) {
	u := newUser(t)
	u.insertCAC()
	module := u.buildModule()
	u.Cardbridge("modules", "add", module)

	u.setPolicy(`{"noAddedModules": true}`)
	assert.Equal(t, map[string]string{"issuer.so": "added forbidden", "opensc-pkcs11.so": "usual-path works"}, u.states())
	assert.Contains(t, u.fail("modules", "add", module), "noAddedModules")
	stdout, stderr, _ := u.run("certificates", "--json", "--pkcs11", module)
	assert.Equal(t, []string{"opensc-pkcs11.so"}, u.modulesIn(stdout))
	assert.Contains(t, stderr, "noAddedModules")

	u.setPolicy(`{"noAddedModules": true, "noFoundModules": true}`)
	assert.Empty(t, u.modulesOfKeys())
	assert.Zero(t, u.timesStarted())

	u.setPolicy(`{"noAddedModules": true, "noFoundModules": true, "pkcs11": ["` + module + `"]}`)
	assert.Equal(t, map[string]string{"issuer.so": "policy works", "opensc-pkcs11.so": "usual-path forbidden"}, u.states())
	assert.Equal(t, []string{"issuer.so"}, u.modulesOfKeys())
}
