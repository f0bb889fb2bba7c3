package readerinfo

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/sim"
)

func TestAnEmptyReaderIsContactlessByItsName(t *testing.T) {
	for name, want := range map[string]bool{
		"ACS ACR122U PICC Interface 00 00": true, "HID Global OMNIKEY 5422 Smartcard Reader [OMNIKEY 5422CL Contactless] 00 00": true,
		"Gemalto Prox-DU (00000001) 00 00": true, "Gemalto Prox-DU (00000001) 00 01": false, "Alcor Micro AU9540 00 00": false,
	} {
		assert.Equal(t, want, Describe(pcsc.ReaderState{Reader: name, Event: pcsc.StateEmpty}).Contactless, name)
	}
}

// lateService is a PC/SC service that is not running at first.
type lateService struct {
	*rm.Manager
	running atomic.Bool
}

func (s *lateService) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	if !s.running.Load() {
		return nil, pcsc.ErrNoService
	}
	return s.Manager.EstablishContext(ctx)
}

func TestWatchFollowsAServiceThatStartsLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		service, seen := &lateService{Manager: rm.New()}, make(chan any)
		go Watch(t.Context(), service, func(readers []Reader, problem error) {
			if problem != nil {
				seen <- problem
			} else {
				seen <- len(readers)
			}
		})
		assert.Equal(t, pcsc.ErrNoService, <-seen)
		service.running.Store(true)
		assert.Equal(t, 0, <-seen)
		require.NoError(t, sim.NewReader("r").Plug(service.Manager))
		assert.Equal(t, 1, <-seen)
	})
}
