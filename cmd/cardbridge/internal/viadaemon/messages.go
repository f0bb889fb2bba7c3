// Package viadaemon lets cardbridge's commands use the readers of a running daemon. It carries the
// calls of package pcsc over one connection, as JSON values, and needs no libpcsclite.
//
// The daemon first sends an [Offer]. Each request then gets one reply with the same id, in any
// order. A command and a daemon may be of different versions, so members are only ever added.
package viadaemon

import (
	"errors"
	"time"

	"cardbridge/pcsc"
)

// Offer tells a command whether the daemon has what it is looking for.
type Offer struct {
	DrivesUSB    bool
	HoldsReaders bool
	// Simulates is set if the daemon's readers are simulated. DrivesUSB is then not set.
	Simulates bool
}

type operation string

const (
	// opCancel cancels the request with the same id, and has no reply of its own.
	opCancel            operation = "cancel"
	opEstablish         operation = "establish"
	opModuleEnvironment operation = "moduleEnvironment"
	// opRelease ends a context or a module's environment.
	opRelease operation = "release"

	opList    operation = "list"
	opWait    operation = "wait"
	opConnect operation = "connect"

	opReconnect    operation = "reconnect"
	opDisconnect   operation = "disconnect"
	opBegin        operation = "begin"
	opEnd          operation = "end"
	opTransmit     operation = "transmit"
	opControl      operation = "control"
	opGetAttribute operation = "getAttribute"
	opSetAttribute operation = "setAttribute"
	opStatus       operation = "status"
)

type request struct {
	ID uint64
	Op operation
	// Cancelled says that the call's context had already ended, so that it must not wait.
	Cancelled bool
	// Handle is the id of the request that made the context, the connection or the environment.
	Handle uint64

	Reader      string
	States      []pcsc.ReaderState
	Timeout     time.Duration
	Mode        pcsc.ShareMode
	Protocol    pcsc.Protocol
	Disposition pcsc.Disposition
	Number      uint32 // a control code, or an attribute's tag
	Data        []byte
}

type reply struct {
	ID      uint64
	Failure *failure

	Names    []string // of readers, or a module's environment variables
	Problems []string // why some readers are missing from a new context
	States   []pcsc.ReaderState
	Protocol pcsc.Protocol
	Status   pcsc.Status
	Data     []byte
}

// failure is an error with its text and its response code.
type failure struct {
	Code pcsc.Code
	Text string
}

func failureOf(err error) *failure {
	if err == nil {
		return nil
	}
	code, hasCode := errors.AsType[pcsc.Code](err)
	if !hasCode {
		code = pcsc.ErrNotTransacted
	}
	return &failure{code, err.Error()}
}

func (f *failure) Error() string { return f.Text }
func (f *failure) Unwrap() error { return f.Code }
