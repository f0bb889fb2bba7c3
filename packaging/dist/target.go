package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
)

const mainPackage = "./cmd/cardbridge"

type target struct{ system, arch string }

var thisMachine = target{runtime.GOOS, runtime.GOARCH}

func parseTargets(names []string) (targets []target, err error) {
	if len(names) == 0 {
		return nil, errors.New("name a target such as linux/amd64, or run make dist for all")
	}
	for _, name := range names {
		system, arch, _ := strings.Cut(name, "/")
		if !slices.Contains([]string{"linux", "windows", "darwin"}, system) || arch != "amd64" && arch != "arm64" {
			return nil, fmt.Errorf("there is no target %q; join linux, windows or darwin to amd64 or arm64, as in linux/amd64", name)
		}
		targets = append(targets, target{system, arch})
	}
	return targets, nil
}

// goCommand returns a go command for the target. It overrides the builder's own settings,
// which would change the binary. The Makefile and e2e use the same settings, so all three
// share the build cache.
func (t target) goCommand(arguments ...string) *exec.Cmd {
	cmd := exec.Command("go", arguments...)
	cmd.Env = append(os.Environ(), "GOOS="+t.system, "GOARCH="+t.arch, "CGO_ENABLED=0", "GOFLAGS=-trimpath -buildvcs=false",
		"GOAMD64=v1", "GOARM64=v8.0", "GOEXPERIMENT=", "GOFIPS140=off", "GOWORK=off")
	return cmd
}

func (t target) programName() string {
	if t.system == "windows" {
		return "cardbridge.exe"
	}
	return "cardbridge"
}
