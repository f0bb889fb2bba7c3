package rm_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/rm/db"
	"cardbridge/sim"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// Two clients share one card. When one of them resets it, the other is told.
func Example() {
	ctx, manager := context.Background(), rm.New()
	defer manager.Close()
	reader := sim.NewReader("My Reader")
	reader.Insert(sim.NewMifare1K())
	check(reader.Plug(manager))

	var cards [2]pcsc.Card
	for i := range cards {
		client, err := manager.EstablishContext(ctx)
		check(err)
		defer func() { check(client.Release()) }()
		cards[i], _, err = client.Connect(ctx, "My Reader", pcsc.ShareShared, pcsc.ProtocolT1)
		check(err)
	}
	check(cards[0].Disconnect(ctx, pcsc.ResetCard))

	getUID := []byte{0xFF, 0xCA, 0x00, 0x00, 0x00}
	_, err := cards[1].Transmit(ctx, pcsc.ProtocolT1, getUID)
	fmt.Println(err)

	protocol, err := cards[1].Reconnect(ctx, pcsc.ShareShared, pcsc.ProtocolT1, pcsc.LeaveCard)
	check(err)
	response, err := cards[1].Transmit(ctx, protocol, getUID)
	check(err)
	fmt.Printf("% X\n", response)
	// Output:
	// the card was reset; connect again (SCARD_W_RESET_CARD)
	// 20 22 6E 03 90 00
}

// The resource database gives a reader a second name.
func ExampleManager_UseDatabase() {
	folder, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(folder)
	database := db.Open(filepath.Join(folder, "resources.json"), "")
	check(database.IntroduceReader("Front desk", "My Reader"))

	manager := rm.New()
	defer manager.Close()
	check(manager.UseDatabase(database))
	check(sim.NewReader("My Reader").Plug(manager))

	client, err := manager.Establish(db.User)
	check(err)
	defer func() { check(client.Release()) }()
	names, err := client.ListReaders(context.Background())
	check(err)
	fmt.Printf("%q\n", names)
	// Output: ["My Reader" "Front desk"]
}
