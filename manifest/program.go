package manifest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"unicode/utf8"
)

// goRunFolder matches the temporary and cache folders from which `go run` starts a program.
var goRunFolder = regexp.MustCompile(`[/\\](go-build[^/\\]*|[0-9a-f]{64}-d)[/\\]`)

// oldSuffix is added to the name of a copy of the program that was running when it was
// replaced.
const oldSuffix = ".old"

func (in Installation) programCopy() string {
	if in.machine.system == windows {
		return filepath.Join(in.Folder, "bin", hostName+".exe")
	}
	return filepath.Join(in.Folder, "bin", hostName)
}

func (in Installation) permanentProgram(out io.Writer) (string, error) {
	program, copied := in.Program, goRunFolder.MatchString(in.Program)
	if copied {
		program = in.programCopy()
	}
	if err := in.machine.checkPath(program); err != nil {
		return "", fmt.Errorf("browsers cannot start %q, whose path %w; move it", program, err)
	}
	if !copied {
		return program, nil
	}
	if err := in.copyProgram(program); err != nil {
		return "", err
	}
	fmt.Fprintf(out, "Copied the program to %s, since go run does not keep it.\n", program)
	return program, nil
}

func (in Installation) copyProgram(to string) error {
	data, err := os.ReadFile(in.Program)
	if err != nil {
		return err
	}
	return in.machine.writeProgram(to, data)
}

func (m *machine) writeProgram(to string, data []byte) (err error) {
	if m.system != windows {
		return writeFile(to, data, 0o755)
	}
	if there, absent := os.ReadFile(to); absent == nil && bytes.Equal(there, data) {
		return nil
	}
	// Windows lets a running program be renamed, but not replaced or removed.
	_ = os.Remove(to + oldSuffix)
	moved := os.Rename(to, to+oldSuffix) == nil
	if err = writeFile(to, data, 0o755); err != nil && moved {
		_ = os.Rename(to+oldSuffix, to)
	} else {
		_ = os.Remove(to + oldSuffix)
	}
	return err
}

// isProtected reports whether every user can run the program, and only an administrator can replace it.
func (m *machine) isProtected(program string) bool {
	resolved, err := filepath.EvalSymlinks(program)
	if err != nil || goRunFolder.MatchString(program) {
		return false
	}
	if m.system == windows {
		return strings.HasPrefix(strings.ToLower(resolved), strings.ToLower(filepath.Dir(m.programFolder()))+string(filepath.Separator))
	}
	for _, path := range []string{program, resolved} {
		for ; path != m.root && path != filepath.Dir(path); path = filepath.Dir(path) {
			if info, err := os.Stat(path); err != nil || !isOwn(info) || info.Mode()&0o022 != 0 || info.Mode()&0o001 == 0 {
				return false
			}
		}
	}
	return true
}

// checkPath fails if the path would be altered on its way from a manifest or a login entry to
// the system.
func (m *machine) checkPath(path string) error {
	if !utf8.ValidString(path) {
		return errors.New("is not UTF-8")
	}
	// On Windows, browsers start the program through cmd.exe, which expands %NAME% even inside
	// quotes and has no way to escape it there.
	if parts := strings.Split(path, "%"); m.system == windows && len(parts) > 2 {
		for _, name := range parts[1 : len(parts)-1] {
			if _, isVariable := os.LookupEnv(name); isVariable {
				return fmt.Errorf("holds %%%s%%, which Windows takes for a variable", name)
			}
		}
	}
	return nil
}
