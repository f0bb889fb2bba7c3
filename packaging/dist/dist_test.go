package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheManualFollowsCobrasHelp(t *testing.T) {
	page, err := manual(func(arguments ...string) (string, error) {
		nothing := func(*cobra.Command, []string) {}
		root, group := &cobra.Command{Use: "cardbridge"}, &cobra.Command{Use: "db", Short: "A group", Run: nothing}
		leaf := &cobra.Command{Use: "a-rather-long-name NAME", Long: "One \\ é\n.two\n\n'Three'", Example: `  say "it"`, Run: nothing}
		leaf.Flags().StringP("out", "o", "here", "the `DIR` to use")
		leaf.Flags().Bool("secret", false, "")
		require.NoError(t, leaf.Flags().MarkHidden("secret"))
		root.AddCommand(group)
		group.AddCommand(leaf)
		var help bytes.Buffer
		root.SetOut(&help)
		root.SetArgs(arguments)
		err := root.Execute()
		return help.String(), err
	}, "1.2.3", time.Date(2001, 2, 3, 0, 0, 0, 0, time.UTC))
	require.NoError(t, err)
	assert.True(t, strings.HasPrefix(string(page), `.TH CARDBRIDGE 1 2001-02-03 "cardbridge 1.2.3"`))
	assert.Contains(t, string(page), `
.SS "cardbridge db"
A group
.SS "cardbridge db a\-rather\-long\-name NAME"
One \e \[u00E9]
\&.two
.PP
\(aqThree\(aq
.TP
\fB\-o, \-\-out DIR\fR
the DIR to use (default \(dqhere\(dq)
.PP
.EX
  say \(dqit\(dq
.EE
.SH ENVIRONMENT
`)

	_, err = manual(func(...string) (string, error) { return "another layout", nil }, "1.2.3", time.Time{})
	assert.ErrorContains(t, err, "no Usage section")
}

func TestBadTargetsAndDatesAreRefused(t *testing.T) {
	assert.ErrorContains(t, run(nil), "make dist")
	for _, name := range []string{"linux", "linux/386", "macos/arm64", "linux/amd64/v3"} {
		assert.ErrorContains(t, run([]string{name}), "as in linux/amd64", name)
	}
	for _, date := range []string{"yesterday", "-1", "0", "1700000000000"} {
		t.Setenv("SOURCE_DATE_EPOCH", date)
		assert.ErrorContains(t, run([]string{"linux/amd64"}), "from 1980 to 2105", date)
	}
}

func TestAModuleNeedsALicence(t *testing.T) {
	folder := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(folder, "license.go"), nil, 0o600))
	_, err := licencesIn(folder)
	assert.ErrorContains(t, err, "no licence file")

	require.NoError(t, fileSet{"LICENSE.txt": []byte("terms"), "NOTICE": []byte("credit")}.write(folder))
	text, err := licencesIn(folder)
	require.NoError(t, err)
	assert.Equal(t, "terms\ncredit\n", string(text))
}

func TestAMissingToolIsNamedBeforeAnythingIsBuilt(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	t.Setenv("SOURCE_DATE_EPOCH", "1700000000")
	assert.ErrorContains(t, run([]string{"linux/amd64", "windows/arm64"}), "apt install wixl msitools")
	assert.NoError(t, checkMSITools([]target{{"linux", "amd64"}, {"darwin", "arm64"}}))
}
