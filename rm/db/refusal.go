package db

import (
	"fmt"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// refusal is an error that programs can match with its code. The code's own text is left out of
// the message, because it tells a person less than the reason does.
type refusal struct {
	code   pcsc.Code
	reason string
}

func refuse(code pcsc.Code, format string, values ...any) error {
	return refusal{code, fmt.Sprintf(format, values...)}
}

func (r refusal) Error() string { return r.reason }
func (r refusal) Unwrap() error { return r.code }

func checkName(name string) error {
	switch {
	case pcscutil.IsPnP(name):
		return refuse(pcsc.ErrInvalidValue, "PC/SC reserves that name; choose another")
	case pcscutil.CheckName(name) != nil:
		return refuse(pcsc.ErrInvalidValue, "a name must be 1 to %d bytes of text", pcscutil.MaxName)
	}
	return nil
}
