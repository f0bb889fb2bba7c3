//go:build e2e && linux

// Package modules tests how PKCS#11 modules are found, added and reported, and that OpenSC's settings hold.
package modules

import (
	"debug/elf"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc/system"
	"cardbridge/sim"
)

func TestMain(m *testing.M) { rig.Main(m) }

const holder = "Holder Of The Card"

// user is an account on a computer with pcscd and OpenSC.
type user struct {
	*rig.Account
	starts string
}

func newUser(t *testing.T) user {
	rig.StartPCSCD(t)
	u := user{rig.NewAccount(t), filepath.Join(t.TempDir(), "starts")}
	u.write(u.starts, "")
	return u
}

// write returns the path of a file that lasts as long as the test.
func (u user) write(path, text string) string {
	require.NoError(u.T, os.MkdirAll(filepath.Dir(path), 0o755))
	require.NoError(u.T, os.WriteFile(path, []byte(text), 0o644))
	u.T.Cleanup(func() { _ = os.Remove(path) })
	return path
}

func (u user) buildModule(flags ...string) string {
	path := filepath.Join(u.T.TempDir(), "issuer.so")
	require.NoError(u.T, rig.RunBuildStep(rig.Command(nil, "gcc", append(flags, "-shared", "-fPIC", "-Wall", "-Werror", "-I/usr/include/p11-kit-1",
		fmt.Sprintf("-DSTARTS=%q", u.starts), "-o", path, "e2e/modules/testdata/issuer.c")...)))
	return path
}

// buildForAnotherProcessor changes a module's e_machine.
func (u user) buildForAnotherProcessor() string {
	path := u.buildModule()
	library := []byte(rig.ReadText(u.T, path))
	library[18] = byte(elf.EM_ARM)
	return u.write(path, string(library))
}

func (u user) timesStarted() int { return strings.Count(rig.ReadText(u.T, u.starts), "\n") }

func (u user) register(name, module string) {
	u.write(filepath.Join(u.Home, ".config/pkcs11/modules", name+".module"), "module: "+module+"\n")
}

func (u user) setPolicy(text string) { u.write(filepath.Join(rig.PolicyFolder, "policy.json"), text) }

func (u user) insert(card testcard.Responder) {
	u.T.Cleanup(rig.InsertOverVPCD(u.T, card))
	rig.AwaitCard(u.T, rig.Establish(u.T, system.New()))
}

// insertCAC inserts a card that only a module can read.
func (u user) insertCAC(more ...tokens.Credential) {
	u.insert(tokens.NewCAC(u.T, append([]tokens.Credential{tokens.SelfSigned(u.T, holder, tokens.RSA2048Key(u.T), tokens.ForSignIn)}, more...)...))
}

func newPIV(t *testing.T) sim.Card {
	card, err := sim.NewIssuedPIV()
	require.NoError(t, err)
	return card
}

func (u user) run(arguments ...string) (stdout, stderr string, status int) {
	return rig.Run(u.T, rig.Command(u.Environment, rig.Binary, arguments...))
}

func (u user) fail(arguments ...string) string {
	u.T.Helper()
	stdout, stderr, status := u.run(arguments...)
	require.Equal(u.T, 1, status, stdout)
	return stderr
}

type entry struct{ Path, Source, State, Module, Use, Reason string }

func (u user) parse(text string) (entries []entry) {
	require.NoError(u.T, json.Unmarshal([]byte(text), &entries))
	return entries
}

// states gives the source and the state of each module, by its file's name.
func (u user) states() map[string]string {
	states := map[string]string{}
	for _, e := range u.parse(u.Cardbridge("modules", "--json")) {
		states[filepath.Base(e.Path)] = e.Source + " " + e.State
	}
	return states
}

// modulesIn gives the file's name of the module behind each key in a listing.
func (u user) modulesIn(certificates string) (names []string) {
	for _, e := range u.parse(certificates) {
		names = append(names, filepath.Base(e.Module))
	}
	return names
}

func (u user) modulesOfKeys() []string { return u.modulesIn(u.Cardbridge("certificates", "--json")) }

// openPage starts Chromium with the extension, and so with a daemon that has no flags.
func (u user) openPage() *rig.Tab { return u.Chromium().Open(rig.NewSite(u.T).PlainPage()) }

// startSignIn returns the prompt once that shows the text.
func (u user) startSignIn(page *rig.Tab, text string) *rig.Tab {
	page.BringToFront()
	page.Eval(`const { signIn } = await import("/npm/identity.js");
		pending = signIn({ challenge: btoa("a".repeat(32)) }).then(() => "signed in", (error) => error.message);`)
	prompt := u.NextPrompt(page)
	prompt.AwaitText("body", text)
	return prompt
}

func (u user) signIn(page *rig.Tab, name, pin string) {
	prompt := u.startSignIn(page, name)
	const armed = `await until(() => !document.querySelector("[value=confirm]").disabled);`
	prompt.Eval(`[...document.querySelectorAll(".choice")].find((choice) => choice.textContent.includes(given[0]))?.click();`+
		armed+`document.querySelector("input[type=password]").focus();`, name)
	require.NoError(u.T, prompt.TypeKeys(pin))
	prompt.Eval(armed)
	_ = prompt.TypeKeys("\r") // the window may close before the browser has acknowledged the key
	require.Equal(u.T, "signed in", page.Eval(`return pending`))
}
