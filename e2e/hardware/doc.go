// Package hardware tries cardbridge with this machine's real readers, on Linux, Windows or macOS:
//
//	go test -tags hardware -v -count=1 -timeout 30m ./e2e/hardware
//
// It asks you to insert and pull a card, and to present an NFC tag; add -args -no-card or -no-tag if
// you have only one of those. It sends no PIN and writes nothing, but it resets the card, so other
// programs will ask for the PIN again. It ends with a report that has no personal data.
package hardware
