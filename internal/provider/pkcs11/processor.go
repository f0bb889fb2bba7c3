package pkcs11

import (
	"cmp"
	"context"
	"debug/elf"
	"debug/macho"
	"debug/pe"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"

	"cardbridge/internal/sys/child"

	"cardbridge/internal/provider"
)

var errWrongProcessor = fmt.Errorf("%w: it is for another processor", provider.ErrModuleMissing)

// build is what a library or a program was made for, in the words of GOOS and GOARCH. It is zero if that is not known.
type build struct {
	system     string
	processors []string
}

// anotherProcessor stands for each one for which cardbridge is not released.
const anotherProcessor = "other"

var (
	systemNames    = map[string]string{"linux": "Linux", "windows": "Windows", "darwin": "macOS"}
	processorNames = map[string]string{"amd64": "64-bit x86", "386": "32-bit x86", "arm64": "64-bit ARM", "arm": "32-bit ARM", anotherProcessor: "neither x86 nor ARM"}

	elfProcessors   = map[elf.Machine]string{elf.EM_X86_64: "amd64", elf.EM_386: "386", elf.EM_AARCH64: "arm64", elf.EM_ARM: "arm"}
	machOProcessors = map[macho.Cpu]string{macho.CpuAmd64: "amd64", macho.Cpu386: "386", macho.CpuArm64: "arm64", macho.CpuArm: "arm"}
	peProcessors    = map[uint16]string{
		pe.IMAGE_FILE_MACHINE_AMD64: "amd64", pe.IMAGE_FILE_MACHINE_I386: "386", pe.IMAGE_FILE_MACHINE_ARM64: "arm64", pe.IMAGE_FILE_MACHINE_ARMNT: "arm",
	}
)

func readBuild(path string) build {
	file, err := os.Open(path)
	if err != nil {
		return build{}
	}
	defer file.Close()
	return parseBuild(file)
}

func parseBuild(file io.ReaderAt) (b build) {
	defer func() { _ = recover() }() // these packages say that they may panic on a malformed file
	if f, err := elf.NewFile(file); err == nil {
		return build{"linux", []string{cmp.Or(elfProcessors[f.Machine], anotherProcessor)}}
	}
	if f, err := macho.NewFile(file); err == nil {
		return build{"darwin", []string{cmp.Or(machOProcessors[f.Cpu], anotherProcessor)}}
	}
	if f, err := macho.NewFatFile(file); err == nil {
		b.system = "darwin"
		for _, slice := range f.Arches {
			b.processors = append(b.processors, cmp.Or(machOProcessors[slice.Cpu], anotherProcessor))
		}
		return b
	}
	// A file of zeros passes for an object file, which has no optional header.
	if f, err := pe.NewFile(file); err == nil && f.OptionalHeader != nil {
		return build{"windows", []string{cmp.Or(peProcessors[f.Machine], anotherProcessor)}}
	}
	return build{}
}

// runsOn leaves the word to the system's loader where either side is not known.
func (b build) runsOn(system, processor string) bool {
	return b.system == "" || processorNames[processor] == "" || b.system == system && slices.Contains(b.processors, processor)
}

// machine is where a child is to run.
type machine struct {
	system, processor string
	// program and hasRosetta are asked only on Apple silicon, for a module that is made for Intel.
	program    func() build
	hasRosetta func() bool
}

var underRosetta = []string{"/usr/bin/arch", "-x86_64"}

// commandFor returns the command that can load the module at path.
func commandFor(path string, command []string) ([]string, error) {
	if path == keyStore && len(command) > 0 {
		return command, nil
	}
	if err := checkFile(path); err != nil {
		return nil, err
	}
	if len(command) == 0 {
		return nil, fmt.Errorf("%w: cannot start a process for %s: no command is configured", provider.ErrModuleFailed, path)
	}
	prefix, err := machine{
		system: runtime.GOOS, processor: runtime.GOARCH,
		program: func() build { return readBuild(command[0]) },
		hasRosetta: func() bool {
			return child.Command(context.Background(), underRosetta[0], underRosetta[1], "/usr/bin/true").Run() == nil
		},
	}.prefixFor(path, readBuild(path))
	return slices.Concat(prefix, command), err
}

func (m machine) prefixFor(path string, module build) ([]string, error) {
	if module.runsOn(m.system, m.processor) {
		return nil, nil
	}
	if module.system != m.system {
		return nil, fmt.Errorf("%w: %s is made for %s; install the card's software for %s", provider.ErrModuleMissing, path, systemNames[module.system], systemNames[m.system])
	}
	remedy := "install the card's software for that"
	if m.system == "darwin" && m.processor == "arm64" && slices.Contains(module.processors, "amd64") {
		switch {
		case !slices.Contains(m.program().processors, "amd64"):
			remedy += ", or cardbridge's universal package, which can use Rosetta"
		case !m.hasRosetta():
			remedy += ", or install Rosetta with: softwareupdate --install-rosetta"
		default:
			return underRosetta, nil
		}
	}
	var names []string
	for _, processor := range module.processors {
		names = append(names, processorNames[processor])
	}
	return nil, fmt.Errorf("%w: %s is %s, and cardbridge is %s; %s", errWrongProcessor, path, strings.Join(names, " and "), processorNames[m.processor], remedy)
}
