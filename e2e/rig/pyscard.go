//go:build e2e && linux

package rig

import (
	"encoding/json"
	"io"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
)

// Pyscard is any number of clients of one socket, each with a context and a card.
type Pyscard struct {
	Driver   *Process
	requests io.Writer
}

type PyscardAnswer struct {
	Code    pcsc.Code
	Outputs string
}

func StartPyscard(t testing.TB, environment ...string) *Pyscard {
	cmd := Command(environment, "/usr/bin/python3", "e2e/rig/pyscard.py")
	requests, err := cmd.StdinPipe()
	require.NoError(t, err)
	return &Pyscard{Start(t, cmd), requests}
}

// Call takes an SCard function's name and its arguments after the handle.
func (p *Pyscard) Call(client int, name string, arguments ...any) (a PyscardAnswer) {
	require.NoError(p.Driver.T, json.NewEncoder(p.requests).Encode(append([]any{client, name}, arguments...)))
	require.NoError(p.Driver.T, json.Unmarshal([]byte(p.Driver.Await(`answer (.*)\n`)), &a))
	return a
}
