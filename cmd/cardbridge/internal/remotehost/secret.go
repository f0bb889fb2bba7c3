package remotehost

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode"

	"cardbridge/internal/text/escape"
	"cardbridge/internal/text/textfile"
)

const minSecret, maxSecret = 16, 256

// loadSecret returns a new secret, or the one in the file. It makes a file that is missing.
func loadSecret(path string, notes io.Writer) (string, error) {
	if path == "" {
		return rand.Text(), nil
	}
	secret, err := readSecret(path, notes)
	if errors.Is(err, fs.ErrNotExist) {
		secret = rand.Text()
		err = writeSecret(path, secret)
	}
	if err != nil {
		return "", fmt.Errorf("--token-file: %w", err)
	}
	return secret, nil
}

func readSecret(path string, notes io.Writer) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, 16*maxSecret))
	if err != nil {
		return "", err
	}
	secret := strings.TrimFunc(string(textfile.Decode(text)), unicode.IsSpace)
	if len(secret) < minSecret || len(secret) > maxSecret || strings.ContainsFunc(secret, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("%s must hold one word of %d to %d ASCII characters, saved as UTF-8; name a file that does not exist to have one made", path, minSecret, maxSecret)
	}
	if info, err := file.Stat(); err == nil && info.Mode().Perm()&0o077 != 0 {
		fmt.Fprintf(notes, "cardbridge: other users may be able to read the secret, and so be sent your PIN; run: chmod 600 %s\n", escape.ShellWord(path))
	}
	return secret, nil
}

func writeSecret(path, secret string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(file, secret)
	return errors.Join(err, file.Close())
}
