package doctor

import (
	"context"
	"errors"
	"maps"
	"net"
	"os"
	"slices"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/sys/usbscan"
	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

const (
	serviceTimeout = 10 * time.Second
	// connectTimeout limits the wait for a card that another program is holding.
	connectTimeout = 500 * time.Millisecond
)

var errHung = errors.New("the service does not answer")

func (d *diagnosis) checkReaders(states []pcsc.ReaderState, err error) {
	plugged, noUSB := d.USB()
	denied := d.System == "linux" && d.wasDenied(err)
	absent := errors.Is(err, pcsc.ErrNoService) && !denied
	switch {
	case err == nil:
		d.pass("pcsc", "The system's PC/SC answers.")
	case denied:
		d.report("pcsc", Failure, allowInPolkit, "pcscd denied access. polkit lets only users at the machine's own screen use it.")
	case absent && len(plugged) > 0:
		d.report("pcsc", Warning, d.startService(), "cardbridge drives the USB readers itself, so other programs cannot while it uses them: %v.", err)
	case absent:
		d.report("pcsc", failureUnless(d.aDaemonHasReaders()), d.startService(), "There is no PC/SC: %v.", err)
	default:
		d.report("pcsc", Failure, d.restartService(), "The system's PC/SC fails: %v.", err)
	}
	if noUSB == nil {
		d.checkUSB(plugged, absent)
	}
	d.listReaders(states, err != nil)
	if d.System == "darwin" && len(states) > 0 {
		d.checkMacOSDriver()
	}
}

// wasDenied reports whether err means that pcscd refused this user. pcscd refuses a client by
// closing the connection, which an older libpcsclite reports as a missing service or a
// transport error. For those errors, wasDenied connects to the socket to see whether pcscd
// hangs up.
func (d *diagnosis) wasDenied(err error) bool {
	if !errors.Is(err, pcsc.ErrNoService) && !errors.Is(err, pcsc.ErrCommError) {
		return errors.Is(err, pcsc.ErrSecurityViolation)
	}
	conn, err := net.DialTimeout("unix", d.ServiceSocket, time.Second)
	if err != nil {
		return false
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Second)) // A pcscd that accepts us stays silent, so the read times out.
	_, err = conn.Read(make([]byte, 1))
	return !errors.Is(err, os.ErrDeadlineExceeded)
}

// askService reads the readers' states from the system's PC/SC. It abandons a call that hangs,
// because not every PC/SC call can be cancelled.
func (d *diagnosis) askService(ctx context.Context) ([]pcsc.ReaderState, error) {
	var states []pcsc.ReaderState
	done := make(chan error, 1)
	go func() {
		var err error
		states, err = probeService(ctx, d.Service)
		done <- err
	}()
	select {
	case err := <-done:
		return states, err
	case <-time.After(serviceTimeout):
		return nil, errHung
	}
}

func probeService(ctx context.Context, service pcsc.ResourceManager) ([]pcsc.ReaderState, error) {
	c, err := service.EstablishContext(ctx)
	if err != nil {
		return nil, err
	}
	defer func() { _ = c.Release() }()
	states, err := pcscutil.ReaderStates(ctx, c)
	if err != nil || len(states) == 0 {
		return nil, err
	}
	// polkit has one permission for listing readers and another for using cards, so try a
	// connection too. A direct connection does not disturb the card.
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	if _, _, err := c.Connect(ctx, states[0].Reader, pcsc.ShareDirect, 0); errors.Is(err, pcsc.ErrSecurityViolation) {
		return states, err
	}
	return states, nil
}

func (d *diagnosis) checkUSB(plugged []usbscan.Plugged, ownDriver bool) {
	for _, reader := range plugged {
		switch {
		case reader.Driver != "" && reader.Driver != "usbfs":
			d.report("usb", Failure, unloadModule(reader.Driver), "The kernel's %s driver holds reader %s. Unload it, and plug the reader in again.", reader.Driver, reader.ID)
		case ownDriver && reader.Refusal != nil:
			d.report("usb", Failure, d.startService(), "cardbridge cannot drive this reader itself: %v.", reader.Refusal)
		case ownDriver && !reader.Permitted:
			d.report("usb", Failure, addUdevRule(reader.ID), "You may not open reader %s. Add a udev rule, and plug the reader in again.", reader.ID)
		case ownDriver && reader.Driver != "" && !d.aDaemonHasReaders():
			d.report("usb", Failure, "gpgconf --kill scdaemon", "Another program holds reader %s; most often that is GnuPG.", reader.ID)
		case !ownDriver && reader.Driver == "":
			d.report("usb", Warning, installPackage("libccid", "ccid"), "pcscd has not taken reader %s, and may lack its driver.", reader.ID)
		default:
			d.pass("usb", "Reader %s is plugged in.", reader.ID)
		}
	}
}

func (d *diagnosis) aDaemonHasReaders() bool {
	for _, daemon := range d.daemons {
		for name := range daemon.Readers {
			if !slices.Contains(daemon.Unchecked, name) {
				return true
			}
		}
	}
	return false
}

// listReaders reports each reader of the system and of the running daemons. If there is none
// it warns, unless explained says that an earlier check gave the reason.
func (d *diagnosis) listReaders(states []pcsc.ReaderState, explained bool) {
	listed := map[string]bool{}
	for _, state := range states {
		if state.Device != "" {
			continue // An alias is the user's own text, and may be private.
		}
		listed[state.Reader] = true
		d.describeReader(state)
	}
	for _, daemon := range d.daemons {
		for _, name := range slices.Sorted(maps.Keys(daemon.Readers)) {
			if listed[name] {
				continue
			}
			listed[name] = true
			if slices.Contains(daemon.Unchecked, name) {
				d.pass("reader", "%s: the running cardbridge leaves it to other programs until an allowed site needs it.", withoutSerial(name))
			} else {
				card := map[bool]string{true: "a card", false: "no card"}[daemon.Readers[name]]
				d.pass("reader", "%s, in the running cardbridge: %s.", withoutSerial(name), card)
			}
		}
	}
	if len(listed) == 0 && !explained {
		d.report("reader", Warning, "cardbridge readers --watch", "There is no reader. Plug one in.")
	}
}

// describeReader leaves the ATR out: some cards put a serial number in it.
func (d *diagnosis) describeReader(state pcsc.ReaderState) {
	switch name := withoutSerial(state.Reader); {
	case state.Event.Has(pcsc.StateMute):
		d.report("reader", Warning, "", "%s: the card does not answer. Is it the right way up?", name)
	case state.Event.Has(pcsc.StateExclusive):
		d.report("reader", Warning, "gpgconf --kill scdaemon", "%s: a program holds it exclusively; most often that is GnuPG.", name)
	case state.Event.Has(pcsc.StatePresent):
		explained, _ := iso7816.ExplainATR(state.ATR) // If the ATR is faulty, the summary is empty.
		d.pass("reader", "%s: a card. %s", name, explained.Summary)
	case state.Event.Has(pcsc.StateEmpty):
		d.pass("reader", "%s: no card.", name)
	default:
		d.report("reader", Failure, d.restartService(), "%s is listed, and does not work.", name)
	}
}
