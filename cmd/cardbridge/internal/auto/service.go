package auto

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/sys/localsocket"
	"cardbridge/pcsc"
)

var errDenied = fmt.Errorf("%w: pcscd is running, and hangs up on this user; polkit lets only users at the machine's own screen use it, so ask an administrator to allow you org.debian.pcsc-lite.access_pcsc and access_card", pcsc.ErrSecurityViolation)

// Service is pcscd, as a [pcsc.ResourceManager] that tells a denial from an absence. pcscd denies
// access by closing the connection, which libpcsclite before 1.9.9 reports as a failure of the
// service. So does any version if the connection is closed before its first request.
type Service struct {
	Library pcsc.ResourceManager
	// Socket is the path to which the library connects.
	Socket string
}

// EstablishContext fails with [pcsc.ErrSecurityViolation] if pcscd is there and refuses us.
func (s Service) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	// A pcscd that is starting or exiting can fail one attempt and yet be listening afterwards.
	for range 3 {
		c, err := s.Library.EstablishContext(ctx)
		if !errors.Is(err, pcsc.ErrNoService) || errors.Is(err, pcscutil.ErrNoLibrary) || !s.listens() {
			return c, err
		}
	}
	return nil, errDenied
}

// Missing returns nil if there is a pcscd, even one that we cannot use. Otherwise it says how to
// get one.
func (s Service) Missing() error {
	c, err := s.EstablishContext(context.Background())
	if err == nil {
		_ = c.Release()
	}
	if errors.Is(err, pcsc.ErrNoService) && !s.listens() {
		return err
	}
	return nil
}

// listens is also true for a socket that is closed to this user, or whose backlog is full.
func (s Service) listens() bool {
	conn, err := localsocket.Dial(s.Socket)
	if err == nil {
		_ = conn.Close()
	}
	return err == nil || errors.Is(err, syscall.EAGAIN) || errors.Is(err, os.ErrPermission) && s.socketFile() != nil
}

// socketFile returns nil if there is no socket.
func (s Service) socketFile() os.FileInfo {
	if file, err := os.Stat(s.Socket); err == nil && file.Mode()&os.ModeSocket != 0 {
		return file
	}
	return nil
}
