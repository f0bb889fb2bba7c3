package main

import (
	"context"
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

func isTerminal(stream any) bool {
	file, isFile := stream.(*os.File)
	return isFile && term.IsTerminal(int(file.Fd()))
}

// standardInput returns the command's input, wrapped so that Ctrl+C ends a read. A plain read
// of standard input would go on blocking.
func standardInput(cmd *cobra.Command) io.Reader {
	readEnd, writeEnd := io.Pipe()
	context.AfterFunc(cmd.Context(), func() { writeEnd.CloseWithError(errors.New("interrupted")) })
	go func() {
		_, err := io.Copy(writeEnd, cmd.InOrStdin())
		writeEnd.CloseWithError(err)
	}()
	return readEnd
}
