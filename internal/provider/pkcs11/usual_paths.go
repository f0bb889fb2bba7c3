package pkcs11

import (
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
)

// product is an issuer's or a maker's software.
type product struct {
	name string
	// source says where the paths and the ATRs were read: a repository on GitHub, and a file in it.
	source string
	// A Linux path that is not absolute is looked for in each of the system's library folders. The
	// first path that holds a module for this processor is used.
	linux, windows, darwin []string
	// atrs match whole ATRs, in upper-case hex.
	atrs []string
}

const (
	webEID       = "web-eid/libelectronic-id src/electronic-ids/pkcs11/Pkcs11ElectronicID.cpp, src/electronic-id.cpp"
	tokenSigning = "open-eid/chrome-token-signing host-shared/PKCS11Path.cpp"
	autogram     = "slovensko-digital/autogram src/main/java/digital/slovensko/autogram/core/DefaultDriverDetector.java"
	autoFirma    = "ctt-gob-es/clienteafirma afirma-keystores-mozilla/src/main/java/es/gob/afirma/keystores/mozilla/MozillaKeyStoreUtilities.java"
	demoiselle   = "demoiselle/signer core/src/main/java/org/demoiselle/signer/core/keystore/loader/configuration/Configuration.java"
	dihedron     = "dihedron/dihedron-crypto src/main/resources/org/dihedron/crypto/providers/smartcard/discovery/smartcards.xml"
	cryptoUtil   = "alapierre/crypto-util digital-signature/readme.md"
	dinoDent     = "thefinalcutbg/DinoDent src/GlobalSettings.cpp"
)

func oneOf(items ...string) []string { return items }

// products are in order of preference: national cards, and then commercial ones. YKCS11 and CACKey
// are not here, because the built-in provider and OpenSC serve their cards.
var products = []product{
	{
		name: "Belgian eID", source: webEID,
		linux: oneOf("libbeidpkcs11.so.0"), windows: oneOf(`$System\beidpkcs11.dll`),
		darwin: oneOf("/Library/Belgium Identity Card/Pkcs11/beid-pkcs11.bundle/Contents/MacOS/libbeidpkcs11.dylib"),
		atrs:   oneOf("3B7F96000080318065B085040120120FFF829000", "3B98..40..A503010101AD13.."),
	},
	{
		name: "Croatian eID", source: webEID,
		linux:   oneOf("/usr/lib/akd/certiliamiddleware/pkcs11/libEidPkcs11.so", "/usr/lib/akd/eidmiddleware/pkcs11/libEidPkcs11.so"),
		windows: oneOf(`$ProgramFiles\AKD\Certilia Middleware\pkcs11\AkdEidPkcs11_64.dll`, `$ProgramFiles\AKD\eID Middleware\pkcs11\AkdEidPkcs11_64.dll`),
		darwin:  oneOf("/usr/local/lib/pkcs11/libEidPkcs11.dylib", "/Library/AKD/pkcs11/libEidPkcs11.dylib"),
		atrs:    oneOf("3BFF1300008131FE450031B9640444ECC17394018082900012"),
	},
	{
		name: "Czech eObčanka", source: webEID,
		linux: oneOf("libeopproxyp11.so"), windows: oneOf(`$System\eopproxyp11.dll`), darwin: oneOf("/usr/local/lib/eOPCZE/libeopproxyp11.dylib"),
		atrs: oneOf("3B7E9400008025D20310010056000000020200"),
	},
	{
		name: "Finnish DigiSign", source: tokenSigning,
		darwin: oneOf("/Library/mPolluxDigiSign/libcryptoki.dylib"),
		atrs:   oneOf("3B7B940000806212515646696E454944"),
	},
	{name: "Italian CIE", source: "italia/cie-middleware-linux README.md", linux: oneOf("libcie-pkcs11.so")},
	{
		name: "Latvian eID", source: tokenSigning,
		linux: oneOf("otlv-pkcs11.so"), darwin: oneOf("/Library/latvia-eid/lib/otlv-pkcs11.so"),
		atrs: oneOf("3BDD18008131FE45904C41545649412D65494490008C"),
	},
	{
		name: "Lithuanian mCard", source: webEID,
		linux: oneOf("mcard-pkcs11.so"), windows: oneOf(`$ProgramFiles\Softemia\mcard\mcard-pkcs11.dll`), darwin: oneOf("/Library/mCard/lib/mcard-pkcs11.so"),
		atrs: oneOf("3B9D188131FC358031C0694D54434F53730206...."),
	},
	{
		name: "Lithuanian PWPW", source: tokenSigning,
		linux: oneOf("pwpw-card-pkcs11.so"), windows: oneOf(`$ProgramFilesX86\PWPW\pwpw-card-pkcs11.dll`), darwin: oneOf("/Library/PWPW-Card/pwpw-card-pkcs11.so"),
		atrs: olderLithuanianCards,
	},
	{
		name: "Luxembourg eID and LuxTrust (Gemalto Classic Client)", source: webEID,
		linux: oneOf("pkcs11/libgclib.so"), windows: oneOf(`$ProgramFiles\Gemalto\Classic Client\BIN\gclib.dll`),
		darwin: oneOf("/Library/Frameworks/Pkcs11ClassicClient.framework/Versions/A/Pkcs11ClassicClient/libgclib.dylib"),
		atrs: oneOf("3B7D..000080318065B0........83..9000", "3B(7F..0000|FF..00008131..43|8F..01)80318065B0..0[345]....120FFF829000(..)?",
			"3B88..01E1F35E11..879500..", "3B88800100883C1F77819500C1", "3B888001E1F35E1177A1970015"),
	},
	{
		name: "Portuguese Autenticação.gov", source: "amagovpt/docs.autenticacao.gov user_manual.md",
		linux: oneOf("libpteidpkcs11.so"), windows: oneOf(`$System\pteidpkcs11.dll`), darwin: oneOf("/usr/local/lib/libpteidpkcs11.dylib"),
	},
	{
		name: "Slovak eID klient", source: autogram,
		linux:   oneOf("/usr/lib/eID_klient/libpkcs11_x64.so", "/usr/lib/eac_mw_klient/libpkcs11_x64.so"),
		windows: oneOf(`$ProgramFilesX86\eID_klient\pkcs11_x64.dll`), darwin: oneOf("/Applications/eID_klient.app/Contents/Frameworks/libPkcs11.dylib"),
	},
	{name: "Spanish DNIe and FNMT", source: autoFirma, linux: oneOf("libpkcs11-fnmtdnie.so"), windows: oneOf(`$System\DNIe_P11_priv.dll`, `$System\FNMT_P11.dll`)},

	{name: "ACS", source: demoiselle, windows: oneOf(`$System\acospkcs11.dll`)},
	{
		name: "Athena", source: dihedron,
		linux: oneOf("libASEP11.so", "/lib64/libASEP11.so"), windows: oneOf(`$System\asepkcs.dll`),
		atrs: oneOf("3BDF18008131FE7D006B(15|02)0C018[012]011101434E53103180.."),
	},
	{
		name: "Bit4id", source: dihedron + "; " + dinoDent,
		linux:   oneOf("libbit4xpki.so", "bit4id/libbit4xpki.so", "/usr/share/bit4id/x/libbit4xpki.so", "libbit4ipki.so"),
		windows: oneOf(`$System\bit4ipki.dll`), darwin: oneOf("/Library/bit4id/pkcs11/libbit4ipki.dylib"),
		atrs: oneOf("3BDF18008131FE7D006B1F0C0180010001434E53103180F2", "3BFF1800FF8131FE55006B02090303010101434E531031809D"),
	},
	{name: "CardOS", source: dinoDent, linux: oneOf("libsiecap11.so"), windows: oneOf(`$System\siecap11.dll`)},
	{name: "CenCert ENCARD", source: cryptoUtil, windows: oneOf(`$ProgramFiles\ENCARD\enigmap11-x64.dll`, `$ProgramFilesX86\ENCARD\enigmap11.dll`)},
	{
		name: "Certum", source: cryptoUtil + "; m32/endesive examples/kir.py",
		windows: oneOf(`$System\cryptoCertum3PKCS.dll`, `$ProgramFiles\Certum\SimplySign Desktop\proCertum SmartSign\cryptoCertum3PKCS.dll`),
	},
	{
		name: "Charismathics", source: dinoDent + "; " + demoiselle,
		linux: oneOf("libcmP11.so"), windows: oneOf(`$System\cmP1164.dll`, `$System\cmP11.dll`), darwin: oneOf("/Applications/Charismathics/libcmP11.dylib"),
	},
	{
		name: "CryptoTech CryptoCard", source: tokenSigning,
		linux: oneOf("/usr/lib/ccs/libccpkip11.so"), windows: oneOf(`$ProgramFilesX86\CryptoTech\CryptoCard\CCPkiP11.dll`),
		darwin: oneOf("/Library/Security/tokend/CCSuite.tokend/Contents/Frameworks/libccpkip11.dylib"),
		atrs:   olderLithuanianCards,
	},
	{name: "cryptovision", source: dinoDent, linux: oneOf("libcvP11.so"), windows: oneOf(`$System\cvP11.dll`), darwin: oneOf("/Library/CV Cryptovision/libcvp11.dylib")},
	{name: "Feitian ePass", source: demoiselle, linux: oneOf("libepsng_p11.so", "/usr/local/ngsrv/libepsng_p11.so.1"), windows: oneOf(`$System\ngp11v211.dll`)},
	{
		name: "I.CA SecureStore", source: autogram,
		linux: oneOf("pkcs11/libICASecureStorePkcs11.so"), windows: oneOf(`$System\SecureStorePkcs11.dll`), darwin: oneOf("/usr/local/lib/pkcs11/libICASecureStorePkcs11.dylib"),
	},
	{name: "IDEMIA AWP", source: dinoDent, windows: oneOf(`$System\OcsPKCS11Wrapper.dll`), darwin: oneOf("/Library/AWP/lib/libOcsCryptoki.dylib")},
	{name: "KIR Szafir", source: cryptoUtil, windows: oneOf(`$ProgramFiles\Krajowa Izba Rozliczeniowa S.A\Szafir 2.0\bin\CCGraphiteP11p.x64.dll`)},
	{
		name: "MONET+ ProID+Q", source: autogram,
		linux: oneOf("libproidqcm11.so"), windows: oneOf(`$System\proidqcm11.dll`), darwin: oneOf("/usr/local/lib/ProIDPlus/libproidqcm11.dylib"),
	},
	{
		name: "SafeNet Authentication Client", source: demoiselle + "; " + tokenSigning,
		linux: oneOf("libeTPkcs11.so", "libeToken.so"), windows: oneOf(`$System\eTPKCS11.dll`),
		darwin: oneOf("/usr/local/lib/libeTPkcs11.dylib", "/Library/Frameworks/eToken.framework/Versions/Current/libeToken.dylib"),
		atrs:   oneOf("3BD5180081313A7D8073C8211030", "3BD518008131FE7D8073C82110F4"),
	},
	{name: "SafeSign", source: demoiselle, linux: oneOf("libaetpkss.so"), windows: oneOf(`$System\aetpkss1.dll`)},
	{
		name: "Thales IDPrime", source: autogram + "; " + dinoDent,
		linux:   oneOf("libIDPrimePKCS11.so"),
		windows: oneOf(`$ProgramFiles\SafeNet\Authentication\SAC\x64\IDPrimePKCS1164.dll`, `$System\idprimepkcs11.dll`),
		darwin:  oneOf("/usr/local/lib/libIDPrimePKCS11.dylib", "/Library/Frameworks/eToken.framework/Versions/A/libIDPrimePKCS11.dylib"),
	},
	{
		name: "Watchdata", source: demoiselle,
		linux:   oneOf("libwdpkcs.so", "/usr/lib/watchdata/ICP/lib/libwdpkcs_icp.so", "/usr/lib/watchdata/lib/libwdpkcs.so", "/opt/watchdata/lib64/libwdpkcs.so"),
		windows: oneOf(`$System\WDPKCS.dll`, `$System\Watchdata\Watchdata Brazil CSP v1.0\WDPKCS.dll`), darwin: oneOf("/usr/local/lib/libwdpkcs.dylib"),
	},

	{
		name: openSC, source: "OpenSC/OpenSC win32/winconfig.h; " + dinoDent,
		linux:   oneOf("opensc-pkcs11.so"),
		windows: oneOf(`$ProgramFiles\OpenSC Project\OpenSC\pkcs11\opensc-pkcs11.dll`, `$ProgramFiles\OpenSC Project\OpenSC_arm64\pkcs11\opensc-pkcs11.dll`),
		darwin:  oneOf("/Library/OpenSC/lib/opensc-pkcs11.so", "/opt/homebrew/lib/opensc-pkcs11.so", "/usr/local/lib/opensc-pkcs11.so", "/opt/local/lib/opensc-pkcs11.so"),
	},
}

var olderLithuanianCards = oneOf("3BF81300008131FE45536D617274417070F8", "3B7D94000080318065B08311(C0A9|00C8)83009000",
	"3B9F9681B1FE451F070064051EB20031B0739621DB00900050", "3B9F90801FC30068104405014649534531C800000000")

func (p product) cards() *regexp.Regexp {
	if p.atrs == nil {
		return nil
	}
	return regexp.MustCompile("^(" + strings.Join(p.atrs, "|") + ")$")
}

// libraryFolders are those of Debian, Fedora, Arch, a build from source and NixOS.
func libraryFolders() []string {
	multiarch := map[string]string{"amd64": "x86_64-linux-gnu", "arm64": "aarch64-linux-gnu"}[runtime.GOARCH]
	return oneOf("/usr/lib/"+multiarch, "/usr/lib64", "/usr/lib", "/usr/local/lib64", "/usr/local/lib", "/run/current-system/sw/lib")
}

func (p product) pathsOn(system string) (paths []string) {
	switch system {
	case "darwin":
		return p.darwin
	case "windows":
		for _, path := range p.windows {
			folder, rest, _ := strings.Cut(path, `\`)
			variable := map[string]string{"$System": "SystemRoot", "$ProgramFiles": "ProgramFiles", "$ProgramFilesX86": "ProgramFiles(x86)"}[folder]
			if folder == "$System" {
				rest = `System32\` + rest
			}
			if root := os.Getenv(variable); filepath.IsAbs(root) {
				paths = append(paths, filepath.Join(root, rest))
			}
		}
	case "linux":
		for _, path := range p.linux {
			if strings.HasPrefix(path, "/") {
				paths = append(paths, path)
				continue
			}
			for _, folder := range libraryFolders() {
				paths = append(paths, folder+"/"+path)
			}
		}
	}
	return paths
}

// IssuersPaths lists every usual path on this system, apart from OpenSC's.
func IssuersPaths() (paths []string) {
	for _, p := range products {
		if p.name != openSC {
			paths = slices.Concat(paths, p.pathsOn(runtime.GOOS))
		}
	}
	return paths
}
