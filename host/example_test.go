package host_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"log/slog"
	"net"

	"cardbridge/host"
	"cardbridge/permissions"
	"cardbridge/rm"
	"cardbridge/sim"
)

// pipeTransport is a [host.Transport] for a page in the same program. A transport that
// reads from outside must also cut off messages longer than [host.MaxMessage].
type pipeTransport struct {
	net.Conn
	messages *json.Decoder
}

func (p pipeTransport) Read() ([]byte, error) {
	var message json.RawMessage
	err := p.messages.Decode(&message)
	return message, err
}

func (p pipeTransport) Write(message []byte) error {
	_, err := p.Conn.Write(message)
	return err
}

// This example serves one page on a transport of its own, and plays that page too.
// To serve real pages over a WebSocket, give the host to package cardbridge/host/ws.
func Example() {
	manager := rm.New()
	defer manager.Close()
	if err := sim.NewReader("Example Reader 00 00").Plug(manager); err != nil {
		log.Fatal(err)
	}

	// With no Folder, the authority stores nothing. With no Ask, it admits only the sites in Allow.
	const site = permissions.Origin("https://example.com")
	quiet := slog.New(slog.DiscardHandler)
	authority := permissions.New(permissions.Config{Allow: []permissions.Origin{site}, Log: quiet})
	h := host.New(host.Config{Backend: manager, Authority: authority, Log: quiet})

	pageEnd, hostEnd := net.Pipe()
	defer pageEnd.Close()
	go h.Serve(context.Background(), site, pipeTransport{hostEnd, json.NewDecoder(hostEnd)})

	// The page speaks the wire protocol, which docs/protocol.md describes.
	replies := json.NewDecoder(pageEnd)
	call := func(format string, arguments ...any) (reply map[string]any) {
		fmt.Fprintf(pageEnd, format, arguments...)
		if err := replies.Decode(&reply); err != nil {
			log.Fatal(err)
		}
		return reply
	}
	call(`{"op":"hello","version":1}`)
	established := call(`{"id":1,"op":"establishContext"}`)
	fmt.Println(call(`{"id":2,"op":"listReaders","context":%q}`, established["context"])["readers"])
	// Output: [Example Reader 00 00]
}
