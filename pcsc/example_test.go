package pcsc_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/sim"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// simulated returns a context with one empty, simulated reader. To use the machine's own
// readers, establish the context on system.New() from package pcsc/system instead.
func simulated() (pcsc.Context, *sim.Reader) {
	manager, reader := rm.New(), sim.NewReader("My Reader")
	check(reader.Plug(manager))
	client, err := manager.EstablishContext(context.Background())
	check(err)
	return client, reader
}

// This example reads the UID of a contactless card.
func Example() {
	ctx := context.Background()
	client, reader := simulated()
	defer func() { check(client.Release()) }()
	reader.Insert(sim.NewMifare1K())

	// ListReaders gives the names to choose from. The first is often a reader that is built into the computer.
	const name = "My Reader"
	card, protocol, err := client.Connect(ctx, name, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
	check(err)

	// A transaction keeps other programs' commands from coming between ours.
	check(card.BeginTransaction(ctx))
	response, err := card.Transmit(ctx, protocol, []byte{0xFF, 0xCA, 0x00, 0x00, 0x00})
	check(err)
	check(card.EndTransaction(ctx, pcsc.LeaveCard))
	check(card.Disconnect(ctx, pcsc.LeaveCard))

	fmt.Printf("%s: % X\n", name, response)
	// Output: My Reader: 20 22 6E 03 90 00
}

// This example waits until a card is inserted.
func ExampleReaderState() {
	client, reader := simulated()
	defer func() { check(client.Release()) }()
	go reader.Insert(sim.FuncCard{ATR: []byte{0x3B, 0x02, 0x14, 0x50}})

	states := []pcsc.ReaderState{{Reader: "My Reader"}}
	for !states[0].Event.Has(pcsc.StatePresent) {
		// The call returns when the reader's state differs from Current.
		states[0].Current = states[0].Event
		check(client.GetStatusChange(context.Background(), states, pcsc.Infinite))
	}
	fmt.Printf("ATR % X\n", states[0].ATR)
	// Output: ATR 3B 02 14 50
}

// An error may wrap its code, so match it with errors.Is.
func ExampleCode() {
	client, _ := simulated()
	defer func() { check(client.Release()) }()

	_, _, err := client.Connect(context.Background(), "My Reader", pcsc.ShareShared, pcsc.ProtocolT1)
	if errors.Is(err, pcsc.ErrNoSmartcard) {
		fmt.Println(err)
	}
	// Output: the reader holds no card (SCARD_E_NO_SMARTCARD)
}
