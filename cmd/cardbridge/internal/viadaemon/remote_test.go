package viadaemon

import (
	"context"
	"net"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/pcsc/pcsctest"
	"cardbridge/rm"
	"cardbridge/sim"
)

const readerName = "Lecteur é 00 00"

type rig struct {
	manager *rm.Manager
	reader  *sim.Reader
	client  *Client
	// daemonEnd is the server's end of the connection.
	daemonEnd net.Conn
	serving   sync.WaitGroup
	modules   sync.WaitGroup // counts the environments that are open
}

func start(t *testing.T) *rig {
	return startWrapped(t, func(ctx context.Context, call func(context.Context)) { call(ctx) })
}

func startWrapped(t *testing.T, wrap wrapper) *rig {
	r := &rig{manager: rm.New(), reader: sim.NewReader(readerName)}
	require.NoError(t, r.reader.Plug(r.manager))
	server := Server{
		Backend:  wrappedManager{r.manager, wrap},
		Problems: func() []error { return nil },
		Offer:    func() Offer { return Offer{DrivesUSB: true} },
		ModuleEnvironment: func(context.Context) ([]string, func(), error) {
			r.modules.Add(1)
			return []string{"A=b"}, r.modules.Done, nil
		},
	}
	var commandEnd net.Conn
	commandEnd, r.daemonEnd = net.Pipe()
	r.serving.Go(func() { server.Serve(context.Background(), r.daemonEnd) })
	client, offer, err := NewClient(commandEnd, func(error) {})
	require.NoError(t, err)
	require.Equal(t, Offer{DrivesUSB: true}, offer)
	r.client = client
	t.Cleanup(func() {
		_ = client.Close()
		r.serving.Wait()
		_ = r.manager.Close()
	})
	return r
}

func connect(t *testing.T, manager pcsc.ResourceManager) pcsc.Card {
	c, err := manager.EstablishContext(t.Context())
	require.NoError(t, err)
	card, _, err := c.Connect(t.Context(), readerName, pcsc.ShareShared, pcsc.ProtocolT1)
	require.NoError(t, err)
	return card
}

func TestBehaviour(t *testing.T) {
	q := &queueing{queued: make(chan struct{})}
	r := startWrapped(t, q.inDaemon)
	pcsctest.Run(t, pcsctest.Rig{Manager: wrappedManager{r.client, q.inCommand}, Outsider: r.manager, Reader: readerName, Insert: func(card pcsctest.Card) func() {
		r.reader.Insert(card)
		return r.reader.Remove
	}})
}

func TestACommandThatDiesLeavesNothingBehind(t *testing.T) {
	r := start(t)
	r.reader.Insert(testcard.New(testcard.BothProtocols))
	card := connect(t, r.client)
	require.NoError(t, card.BeginTransaction(t.Context()))
	_, err := card.Transmit(t.Context(), pcsc.ProtocolT1, []byte{0, testcard.InsLogIn, 0, 0})
	require.NoError(t, err)
	variables, _, err := r.client.ModuleEnvironment(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []string{"A=b"}, variables)

	require.NoError(t, r.client.Close())
	r.modules.Wait()
	r.serving.Wait()
	response, err := connect(t, r.manager).Transmit(t.Context(), pcsc.ProtocolT1, []byte{0, testcard.InsAsk, 0, 0})
	require.NoError(t, err)
	assert.Equal(t, []byte{0x69, 0x82}, response)
}

func TestADaemonThatStopsEndsAWait(t *testing.T) {
	r := start(t)
	c, err := r.client.EstablishContext(t.Context())
	require.NoError(t, err)
	go r.daemonEnd.Close()
	err = c.GetStatusChange(t.Context(), []pcsc.ReaderState{{Reader: pcsc.PnPNotification}}, pcsc.Infinite)
	assert.ErrorIs(t, err, pcsc.ErrNoService)
	assert.ErrorContains(t, err, "has stopped")
}
