package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"cardbridge/internal/card/script"
	"cardbridge/internal/text/escape"
	"cardbridge/internal/text/hextext"
)

const (
	apduHeader = 4
	maxScript  = 64 << 20
)

var errNothingToSend = errors.New("send needs at least one APDU, such as 00A4040005A00000030800, or a script that has one")

// readSteps parses all the APDUs and scripts that the arguments name, so that a mistake is
// found before anything is sent.
func readSteps(cmd *cobra.Command, arguments []string) ([]script.Step, error) {
	if len(arguments) == 0 && !isTerminal(cmd.InOrStdin()) {
		arguments = []string{"-"}
	}
	var steps []script.Step
	// typed has a step for each argument: its APDU, or an empty step if it is a script.
	typed := make([]script.Step, len(arguments))
	for i, argument := range arguments {
		more, err := readArgument(cmd, argument, i+1)
		if err != nil {
			return nil, err
		}
		steps = append(steps, more...)
		if !isPaste(argument) {
			typed[i].APDU, _ = hextext.Parse(argument)
		}
	}
	if len(steps) == 0 {
		return nil, errNothingToSend
	}
	if first, last, found := script.FindUnquoted(typed); found {
		return nil, fmt.Errorf("each argument is one APDU, and arguments %d to %d look like the parts of one; put an APDU with spaces in quotes: %.200q. "+
			"If they are separate commands, write each in quotes with a ; at its end.\nNothing was sent",
			first+1, last+1, strings.Join(arguments[first:last+1], " "))
	}
	return steps, nil
}

func readArgument(cmd *cobra.Command, argument string, number int) ([]script.Step, error) {
	if argument == "-" {
		if isTerminal(cmd.InOrStdin()) {
			fmt.Fprintln(cmd.ErrOrStderr(), "Type the script. It runs when you end the input (Ctrl+D; on Windows, Ctrl+Z and Enter).")
		}
		return readScript("", standardInput(cmd))
	}
	name := escape.Text(argument)
	apdu, notHex := hextext.Parse(argument)
	info, noFile := os.Stat(argument)
	switch isFile := noFile == nil && !info.IsDir(); {
	case notHex == nil && isFile:
		return nil, fmt.Errorf("%s is both hex and a file; write ./%[1]s for the file, or add a space in quotes for the APDU", name)
	case !isFile && isPaste(argument):
		return readScript(fmt.Sprintf("argument %d", number), strings.NewReader(argument))
	case notHex == nil:
		return []script.Step{{Place: fmt.Sprintf("APDU %d", number), APDU: apdu}}, nil
	case noFile == nil && !isFile:
		return nil, fmt.Errorf("%s is a folder; name a script in it", name)
	case !isFile && !errors.Is(noFile, os.ErrPermission):
		return nil, fmt.Errorf("APDU %d: %w. Nor is there a file named %.60q", number, notHex, argument)
	}
	file, err := os.Open(argument)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return readScript(name, file)
}

// isPaste reports whether an argument is the text of a script or a log, and not one APDU or a path.
func isPaste(argument string) bool {
	argument = strings.TrimSpace(argument)
	return strings.ContainsAny(argument, "\r\n;") || strings.Contains(argument, " //") || strings.Contains(argument, " #") || script.IsLog(argument)
}

func readScript(name string, from io.Reader) ([]script.Step, error) {
	data, err := io.ReadAll(io.LimitReader(from, maxScript+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxScript {
		return nil, fmt.Errorf("the script is over %d MiB; split it", maxScript>>20)
	}
	steps, err := script.Parse(name, data)
	if err != nil {
		return nil, fmt.Errorf("%w\nNothing was sent", err)
	}
	return steps, nil
}
