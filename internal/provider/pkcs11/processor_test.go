package pkcs11

import (
	"bytes"
	"debug/elf"
	"debug/macho"
	"debug/pe"
	"encoding/binary"
	"os"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/provider"
)

func packed(order binary.ByteOrder, parts ...any) (data []byte) {
	for _, part := range parts {
		data, _ = binary.Append(data, order, part)
	}
	return data
}

func machOHeader(cpu macho.Cpu) []byte {
	return packed(binary.LittleEndian, macho.FileHeader{Magic: macho.Magic64, Cpu: cpu, Type: macho.TypeDylib}, uint32(0))
}

// libraryHeaders are the least that each format allows.
var libraryHeaders = []struct {
	data []byte
	want build
}{
	{packed(binary.LittleEndian, elf.Header32{Ident: [16]byte{0x7F, 'E', 'L', 'F', 1, 1, 1}, Machine: uint16(elf.EM_386), Version: 1}), build{"linux", []string{"386"}}},
	{packed(binary.LittleEndian, elf.Header64{Ident: [16]byte{0x7F, 'E', 'L', 'F', 2, 1, 1}, Machine: uint16(elf.EM_RISCV), Version: 1}), build{"linux", []string{anotherProcessor}}},
	{machOHeader(macho.CpuAmd64), build{"darwin", []string{"amd64"}}},
	{packed(binary.BigEndian, macho.MagicFat, uint32(2), macho.FatArchHeader{Cpu: macho.CpuAmd64, Offset: 48, Size: 32},
		macho.FatArchHeader{Cpu: macho.CpuArm64, Offset: 80, Size: 32}, machOHeader(macho.CpuAmd64), machOHeader(macho.CpuArm64)), build{"darwin", []string{"amd64", "arm64"}}},
	{packed(binary.LittleEndian, [60]byte{'M', 'Z'}, uint32(64), [4]byte{'P', 'E'}, pe.FileHeader{Machine: pe.IMAGE_FILE_MACHINE_I386, SizeOfOptionalHeader: 224},
		pe.OptionalHeader32{Magic: 0x10B, NumberOfRvaAndSizes: 16}), build{"windows", []string{"386"}}},
	{make([]byte, 200), build{}},
	{[]byte("not a library"), build{}},
}

func TestALibrarysHeaderSaysWhatItIsFor(t *testing.T) {
	for _, header := range libraryHeaders {
		assert.Equal(t, header.want, parseBuild(bytes.NewReader(header.data)))
	}
	self, err := os.Executable()
	require.NoError(t, err)
	assert.Equal(t, build{runtime.GOOS, []string{runtime.GOARCH}}, readBuild(self))
}

func TestRosettaIsUsedOnlyWhereItHelps(t *testing.T) {
	intel, apple, universal := build{"darwin", []string{"amd64"}}, build{"darwin", []string{"arm64"}}, build{"darwin", []string{"amd64", "arm64"}}
	mac := func(processor string, program build, hasRosetta bool) machine {
		return machine{"darwin", processor, func() build { return program }, func() bool { return hasRosetta }}
	}
	for _, c := range []struct {
		on      machine
		module  build
		prefix  []string
		failure string
	}{
		{mac("arm64", universal, true), intel, []string{"/usr/bin/arch", "-x86_64"}, ""},
		{mac("arm64", universal, true), universal, nil, ""},
		{mac("arm64", universal, true), build{}, nil, ""},
		{mac("arm64", universal, false), intel, nil, "softwareupdate --install-rosetta"},
		{mac("arm64", apple, true), intel, nil, "universal package"},
		{mac("amd64", universal, true), apple, nil, "m is 64-bit ARM, and cardbridge is 64-bit x86"},
		{machine{system: "windows", processor: "amd64"}, build{"windows", []string{"386"}}, nil, "m is 32-bit x86"},
		{machine{system: "linux", processor: "arm64"}, build{"linux", []string{"amd64"}}, nil, "m is 64-bit x86"},
	} {
		prefix, err := c.on.prefixFor("m", c.module)
		assert.Equal(t, c.prefix, prefix)
		if c.failure == "" {
			assert.NoError(t, err)
		} else if assert.ErrorIs(t, err, errWrongProcessor) {
			assert.ErrorContains(t, err, c.failure)
		}
	}
	_, err := machine{system: "linux", processor: "amd64"}.prefixFor("m", intel)
	assert.ErrorIs(t, err, provider.ErrModuleMissing)
	assert.ErrorContains(t, err, "made for macOS")
}

func TestOfTwoInstalledBuildsTheOneThatRunsIsChosen(t *testing.T) {
	self, err := os.Executable()
	require.NoError(t, err)
	other := writeFile(t, t.TempDir()+"/other.so", string(libraryHeaders[1].data))
	assert.Equal(t, self, bestOf([]string{other + ".gone", other, self}))
	assert.Equal(t, other, bestOf([]string{other + ".gone", other}), "so that the user is told why it does not work")
}
