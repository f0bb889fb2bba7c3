//go:build e2e && linux

package rig

import (
	"encoding/json"
	"io"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
)

// Pyscard is a Python process that plays any number of PC/SC clients. Each has its own context and card
// handle.
type Pyscard struct {
	Driver   *Process
	requests io.Writer
}

// PyscardAnswer is the result of one call, with its outputs as JSON.
type PyscardAnswer struct {
	Code    pcsc.Code
	Outputs string
}

// StartPyscard starts the process. PCSCLITE_CSOCK_NAME in the environment chooses its socket.
func StartPyscard(t testing.TB, environment ...string) *Pyscard {
	cmd := Command(environment, "/usr/bin/python3", "e2e/rig/pyscard.py")
	requests, err := cmd.StdinPipe()
	require.NoError(t, err)
	return &Pyscard{Start(t, cmd), requests}
}

// Call calls an SCard function as the numbered client. The arguments are those that follow the handle.
func (p *Pyscard) Call(client int, name string, arguments ...any) (a PyscardAnswer) {
	require.NoError(p.Driver.T, json.NewEncoder(p.requests).Encode(append([]any{client, name}, arguments...)))
	require.NoError(p.Driver.T, json.Unmarshal([]byte(p.Driver.Await(`answer (.*)\n`)), &a))
	return a
}
