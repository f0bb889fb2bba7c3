package doctor

import (
	"context"
	"errors"
	"maps"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/sys/usbscan"
	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

const (
	servicePatience = 10 * time.Second
	// turnPatience gives up on a card that another program is holding.
	turnPatience = 500 * time.Millisecond
)

var errHung = errors.New("the service does not answer")

func (e *examination) checkReaders(ctx context.Context) {
	states, err := e.askService(ctx)
	plugged, noUSB := e.USB()
	denied := e.System == "linux" && e.wasDenied(err)
	absent := errors.Is(err, pcsc.ErrNoService) && !denied
	switch {
	case err == nil:
		e.pass("pcsc", "The system's PC/SC answers.")
	case denied:
		e.note("pcsc", Failure, allowInPolkit, "pcscd denied access. polkit lets only users at the machine's own screen use it.")
	case absent && len(plugged) > 0:
		e.note("pcsc", Warning, e.startService(), "cardbridge drives the USB readers itself, so other programs cannot while it uses them: %v.", err)
	case absent:
		e.note("pcsc", failureUnless(e.aDaemonHasReaders()), e.startService(), "There is no PC/SC: %v.", err)
	default:
		e.note("pcsc", Failure, e.restartService(), "The system's PC/SC fails: %v.", err)
	}
	if noUSB == nil {
		e.checkUSB(plugged, absent)
	}
	e.listReaders(states, err != nil)
}

// wasDenied knows that pcscd refuses a client by hanging up, which an older
// libpcsclite reports as a missing service or a broken transport.
func (e *examination) wasDenied(err error) bool {
	if !errors.Is(err, pcsc.ErrNoService) && !errors.Is(err, pcsc.ErrCommError) {
		return errors.Is(err, pcsc.ErrSecurityViolation)
	}
	conn, err := net.DialTimeout("unix", e.ServiceSocket, time.Second)
	if err != nil {
		return false
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Second)) // a pcscd that lets us in waits for us to speak
	_, err = conn.Read(make([]byte, 1))
	return !errors.Is(err, os.ErrDeadlineExceeded)
}

// askService leaves a call that hangs behind, since not all of them can be cancelled.
func (e *examination) askService(ctx context.Context) ([]pcsc.ReaderState, error) {
	var states []pcsc.ReaderState
	done := make(chan error, 1)
	go func() {
		var err error
		states, err = look(ctx, e.Service)
		done <- err
	}()
	select {
	case err := <-done:
		return states, err
	case <-time.After(servicePatience):
		return nil, errHung
	}
}

func look(ctx context.Context, service pcsc.ResourceManager) ([]pcsc.ReaderState, error) {
	c, err := service.EstablishContext(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { _ = c.Release() }()
	states, err := pcscutil.ReaderStates(ctx, c)
	if err != nil || len(states) == 0 {
		return nil, err
	}
	// polkit is asked about cards apart from readers. A direct connection leaves the card alone.
	ctx, cancel := context.WithTimeout(ctx, turnPatience)
	defer cancel()
	if _, _, err := c.Connect(ctx, states[0].Reader, pcsc.ShareDirect, 0); errors.Is(err, pcsc.ErrSecurityViolation) {
		return states, err
	}
	return states, nil
}

func (e *examination) checkUSB(plugged []usbscan.Plugged, ownDriver bool) {
	for _, reader := range plugged {
		switch {
		case reader.Driver != "" && reader.Driver != "usbfs":
			e.note("usb", Failure, unloadModule(reader.Driver), "The kernel's %s driver holds reader %s. Unload it, and plug the reader in again.", reader.Driver, reader.ID)
		case ownDriver && !reader.Permitted:
			e.note("usb", Failure, addUdevRule(reader.ID), "You may not open reader %s. Add a udev rule, and plug the reader in again.", reader.ID)
		case ownDriver && reader.Driver != "" && !e.aDaemonHasReaders():
			e.note("usb", Failure, "gpgconf --kill scdaemon", "Another program holds reader %s; most often that is GnuPG.", reader.ID)
		case !ownDriver && reader.Driver == "":
			e.note("usb", Warning, installPackage("libccid", "ccid"), "pcscd has not taken reader %s, and may lack its driver.", reader.ID)
		default:
			e.pass("usb", "Reader %s is plugged in.", reader.ID)
		}
	}
}

func (e *examination) aDaemonHasReaders() bool {
	for _, daemon := range e.daemons {
		for name := range daemon.Readers {
			if !strings.HasSuffix(name, usbscan.CardNotChecked) {
				return true
			}
		}
	}
	return false
}

// listReaders is silent about having none if an earlier check has said why.
func (e *examination) listReaders(states []pcsc.ReaderState, explained bool) {
	listed := map[string]bool{}
	for _, state := range states {
		if state.Device != "" {
			continue // an alias, in the user's own words
		}
		listed[state.Reader] = true
		e.describeReader(state)
	}
	for _, daemon := range e.daemons {
		for _, name := range slices.Sorted(maps.Keys(daemon.Readers)) {
			if listed[name] {
				continue
			}
			listed[name] = true
			if model, unclaimed := strings.CutSuffix(name, usbscan.CardNotChecked); unclaimed {
				e.pass("reader", "%s: the running cardbridge leaves it to other programs until an allowed site needs it.", withoutSerial(model))
			} else {
				card := map[bool]string{true: "a card", false: "no card"}[daemon.Readers[name]]
				e.pass("reader", "%s, in the running cardbridge: %s.", withoutSerial(name), card)
			}
		}
	}
	if len(listed) == 0 && !explained {
		e.note("reader", Warning, "cardbridge readers --watch", "There is no reader. Plug one in.")
	}
}

// describeReader leaves the ATR out: some cards put a serial number in it.
func (e *examination) describeReader(state pcsc.ReaderState) {
	switch name := withoutSerial(state.Reader); {
	case state.Event.Has(pcsc.StateMute):
		e.note("reader", Warning, "", "%s: the card does not answer. Is it the right way up?", name)
	case state.Event.Has(pcsc.StateExclusive):
		e.note("reader", Warning, "gpgconf --kill scdaemon", "%s: a program holds it exclusively; most often that is GnuPG.", name)
	case state.Event.Has(pcsc.StatePresent):
		explained, _ := iso7816.ExplainATR(state.ATR) // a faulty ATR only has no summary
		e.pass("reader", "%s: a card. %s", name, explained.Summary)
	case state.Event.Has(pcsc.StateEmpty):
		e.pass("reader", "%s: no card.", name)
	default:
		e.note("reader", Failure, e.restartService(), "%s is listed, and does not work.", name)
	}
}
