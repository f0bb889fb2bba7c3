package store

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type counter struct {
	Count   int    `json:"count"`
	Padding string `json:"padding,omitempty"`
}

func counterAt(path string) File[counter] {
	return File[counter]{Path: path, Version: 1, Check: func(*counter) error { return nil }}
}

func increment(c *counter) error {
	c.Count++
	return nil
}

func TestTwoWritersLoseNothing(t *testing.T) {
	file := counterAt(filepath.Join(t.TempDir(), "new folder", "file.json"))
	var writers sync.WaitGroup
	for range 20 {
		writers.Go(func() { assert.NoError(t, file.Update(increment)) })
	}
	writers.Wait()
	text, err := os.ReadFile(file.Path)
	require.NoError(t, err)
	assert.Equal(t, "{\n  \"version\": 1,\n  \"count\": 20\n}\n", string(text))
}

func TestADamagedOrNewerFileIsKeptAndNamed(t *testing.T) {
	file := counterAt(filepath.Join(t.TempDir(), "file.json"))
	for text, want := range map[string]string{
		"": "damaged", "{\n\"version\": 1,\n\"count\": 1,,": "line 3", `{"count":1}`: "no version",
		`{"version":1,"count":1,"padding":2}`: "damaged", `{"version":2,"count":[]}`: "update cardbridge",
	} {
		require.NoError(t, os.WriteFile(file.Path, []byte(text), 0o600))
		contents, err := file.Read()
		assert.Zero(t, contents)
		require.ErrorContains(t, err, want)
		require.ErrorContains(t, file.Update(increment), file.Path)
		kept, _ := os.ReadFile(file.Path)
		assert.Equal(t, text, string(kept))
	}
}

func TestAKillInMidWriteLosesNothing(t *testing.T) {
	if path := os.Getenv("WRITE_FOR_EVER"); path != "" {
		for count := 1; ; count++ {
			require.NoError(t, counterAt(path).Update(func(c *counter) error {
				*c = counter{count, strings.Repeat("x", 1<<16)}
				return nil
			}))
			fmt.Println("written")
		}
	}
	file := counterAt(filepath.Join(t.TempDir(), "file.json"))
	for writes := 1; writes <= 10; writes++ {
		writer := exec.Command(os.Args[0], "-test.run="+t.Name())
		writer.Env = append(os.Environ(), "WRITE_FOR_EVER="+file.Path)
		out, err := writer.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, writer.Start())
		for lines, seen := bufio.NewScanner(out), 0; seen < writes; seen++ {
			require.True(t, lines.Scan())
			_, err := file.Read() // while the next write is under way
			require.NoError(t, err)
		}
		require.NoError(t, writer.Process.Kill())
		_ = writer.Wait()
		contents, err := file.Read()
		require.NoError(t, err)
		assert.GreaterOrEqual(t, contents.Count, writes)
	}
}

func TestALogStaysBoundedAndSurvivesACutRecord(t *testing.T) {
	log := Log{filepath.Join(t.TempDir(), "log"), 20}
	require.NoError(t, os.WriteFile(log.Path, []byte("cut"), 0o600))
	read := func() []string {
		records, err := log.Read()
		require.NoError(t, err)
		return strings.Fields(string(records))
	}
	fmt.Fprintln(log, "whole")
	assert.Equal(t, []string{"cut", "whole"}, read())
	for i := range 100 {
		fmt.Fprintf(log, "record%02d\n", i)
	}
	assert.Equal(t, []string{"record97", "record98", "record99"}, read())
}

func TestAnOpenFileIsReplacedOnceItIsClosed(t *testing.T) {
	file := counterAt(filepath.Join(t.TempDir(), "file.json"))
	require.NoError(t, file.Update(increment))
	reader, err := os.Open(file.Path)
	require.NoError(t, err)
	closed := make(chan error)
	time.AfterFunc(20*busyInterval, func() { closed <- reader.Close() })
	assert.NoError(t, file.Update(increment))
	assert.NoError(t, <-closed)
}

func TestAStampSeesAReplacementOfTheSameSizeAndTime(t *testing.T) {
	path, when := filepath.Join(t.TempDir(), "file"), time.Unix(1e9, 0)
	var stamp Stamp
	for _, text := range []string{"a", "b"} {
		require.NoError(t, WriteFile(path, []byte(text), 0o600))
		require.NoError(t, os.Chtimes(path, when, when))
		assert.True(t, stamp.Changed(path))
	}
	assert.False(t, stamp.Changed(path))
}

func TestAFolderThatCannotBeMadeIsNamed(t *testing.T) {
	blocked := filepath.Join(t.TempDir(), "home")
	require.NoError(t, os.WriteFile(blocked, nil, 0o600))
	assert.ErrorContains(t, counterAt(filepath.Join(blocked, "file.json")).Update(increment), "make "+blocked+" a folder that you can write to")
}
