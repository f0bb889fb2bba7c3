//go:build e2e && linux

package pkcs11

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const headerFolder = "/usr/include/p11-kit-1"

// constantsInC returns the constants of constants.go under their names in the header.
func constantsInC(t *testing.T) map[string]any {
	header, err := os.ReadFile(headerFolder + "/p11-kit/pkcs11.h")
	require.NoError(t, err)
	names := map[string]string{}
	for _, name := range regexp.MustCompile(`\bCK[A-Z]_\w+`).FindAllString(string(header), -1) {
		names[strings.ReplaceAll(name, "_", "")] = name
	}
	source, err := os.ReadFile("constants.go")
	require.NoError(t, err)
	constants := map[string]any{}
	for _, match := range regexp.MustCompile(`(ck\w+) += (\w+)`).FindAllStringSubmatch(string(source), -1) {
		require.Contains(t, names, strings.ToUpper(match[1]))
		constants[names[strings.ToUpper(match[1])]] = match[2]
	}
	require.Contains(t, constants, "CKR_PIN_LOCKED")
	return constants
}

func TestLayoutsAndConstantsMatchARealHeader(t *testing.T) {
	for system, compiler := range map[string]string{"linux": "gcc", "windows": "x86_64-w64-mingw32-gcc"} {
		l, facts := layoutFor(system), constantsInC(t)
		for expression, ours := range map[string]int{
			"sizeof(CK_ULONG)":                         l.ulong,
			"sizeof(CK_SLOT_INFO)":                     l.slotInfoSize(),
			"offsetof(CK_SLOT_INFO, manufacturerID)":   descriptionSize,
			"offsetof(CK_SLOT_INFO, flags)":            flagsOffset,
			"sizeof(CK_TOKEN_INFO)":                    l.tokenInfoSize(),
			"offsetof(CK_TOKEN_INFO, manufacturerID)":  labelSize,
			"offsetof(CK_TOKEN_INFO, serialNumber)":    serialOffset,
			"sizeof((CK_TOKEN_INFO *)0)->serialNumber": serialSize,
			"offsetof(CK_TOKEN_INFO, flags)":           flagsOffset,
			"offsetof(CK_TOKEN_INFO, ulMaxPinLen)":     l.maxPINOffset(),
			"offsetof(CK_TOKEN_INFO, ulMinPinLen)":     l.minPINOffset(),
			"sizeof(CK_MECHANISM_INFO)":                l.mechanismInfoSize(),
			"offsetof(CK_MECHANISM_INFO, flags)":       l.mechanismFlagsOffset(),
			"sizeof(CK_ATTRIBUTE)":                     len(l.attribute(0, 0, 0)),
			"offsetof(CK_ATTRIBUTE, pValue)":           l.ulong,
			"offsetof(CK_ATTRIBUTE, ulValueLen)":       l.attributeLengthOffset(),
			"sizeof(CK_MECHANISM)":                     len(l.attribute(0, 0, 0)),
			"offsetof(CK_MECHANISM, pParameter)":       l.ulong,
			"offsetof(CK_MECHANISM, ulParameterLen)":   l.attributeLengthOffset(),
			"sizeof(CK_RSA_PKCS_PSS_PARAMS)":           len(l.ulongs(0, 0, 0)),
		} {
			facts[expression] = ours
		}
		for _, f := range []function{
			initialize, finalize, getSlotList, getSlotInfo, getTokenInfo, getMechanismList, getMechanismInfo, openSession,
			closeSession, login, logout, getAttributeValue, findObjectsInit, findObjects, findObjectsFinal, signInit, signOnce,
		} {
			facts["offsetof(CK_FUNCTION_LIST, "+f.name+")"] = l.functionOffset(f)
		}
		source := "#include <stddef.h>\n#include <p11-kit/pkcs11.h>\n"
		for expression, ours := range facts {
			source += fmt.Sprintf("_Static_assert(%s == %v, %[1]q);\n", expression, ours)
		}
		compile := exec.Command(compiler, "-fsyntax-only", "-I"+headerFolder, "-x", "c", "-")
		compile.Stdin = strings.NewReader(source)
		output, err := compile.CombinedOutput()
		assert.NoError(t, err, "%s: %s", system, output)
	}
}
