package sim_test

import (
	"context"
	"fmt"
	"log"

	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/sim"
)

// connect plugs the reader into a resource manager of its own.
func connect(reader *sim.Reader) (card pcsc.Card, stop func()) {
	ctx, manager := context.Background(), rm.New()
	if err := reader.Plug(manager); err != nil {
		log.Fatal(err)
	}
	client, err := manager.EstablishContext(ctx)
	if err != nil {
		log.Fatal(err)
	}
	if card, _, err = client.Connect(ctx, "My Reader", pcsc.ShareShared, pcsc.ProtocolT1); err != nil {
		log.Fatal(err)
	}
	return card, func() { _ = manager.Close() }
}

// A card made of a function, whose second exchange fails.
func Example() {
	reader := sim.NewReader("My Reader")
	reader.Insert(sim.FuncCard{Answer: func(_ context.Context, command []byte) ([]byte, error) {
		return []byte{command[3] + 1, 0x90, 0x00}, nil
	}})
	reader.QueueFault(sim.Fault{})
	reader.QueueFault(sim.Fault{Err: pcsc.ErrRemovedCard})
	reader.Observe(func(e sim.Exchange) { fmt.Printf("%X [%X] %v\n", e.Command, e.Response, e.Err) })

	card, stop := connect(reader)
	defer stop()
	for number := range byte(2) {
		_, _ = card.Transmit(context.Background(), pcsc.ProtocolT1, []byte{0x80, 0x01, 0x00, number})
	}
	// Output:
	// 80010000 [019000] <nil>
	// 80010001 [] the card was removed (SCARD_W_REMOVED_CARD)
}

func ExampleReplay() {
	recorded, err := sim.Replay("testdata/uid.txt")
	if err != nil {
		log.Fatal(err)
	}
	reader := sim.NewReader("My Reader")
	reader.Insert(recorded)
	card, stop := connect(reader)
	defer stop()

	_, err = card.Transmit(context.Background(), pcsc.ProtocolT1, []byte{0xFF, 0xCA, 0x01, 0x00, 0x00})
	fmt.Println(err)
	response, _ := card.Transmit(context.Background(), pcsc.ProtocolT1, []byte{0xFF, 0xCA, 0x00, 0x00, 0x00})
	fmt.Printf("%X\n", response)
	// Output:
	// the command differs from the recording testdata/uid.txt, line 7: expected FF CA 00 00 00, but got FF CA 01 00 00
	// 20226E039000
}
