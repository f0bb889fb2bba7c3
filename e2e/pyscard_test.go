//go:build e2e && linux

package e2e

import (
	"encoding/json"
	"io"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
)

// pyscard is any number of clients of one socket, each with a context and a card.
type pyscard struct {
	driver   *process
	requests io.Writer
}

type answer struct {
	Code    pcsc.Code
	Outputs string
}

func startPyscard(t testing.TB, environment ...string) *pyscard {
	cmd := command(environment, "/usr/bin/python3", "pyscard.py")
	requests, err := cmd.StdinPipe()
	require.NoError(t, err)
	return &pyscard{start(t, cmd), requests}
}

// call takes an SCard function's name and its arguments after the handle.
func (p *pyscard) call(client int, name string, arguments ...any) (a answer) {
	require.NoError(p.driver.t, json.NewEncoder(p.requests).Encode(append([]any{client, name}, arguments...)))
	require.NoError(p.driver.t, json.Unmarshal([]byte(p.driver.await(`answer (.*)\n`)), &a))
	return a
}
