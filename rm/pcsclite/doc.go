// Package pcsclite lets programs that use libpcsclite use our resource manager:
// it speaks pcscd's socket protocol, versions 4.4 to 4.6.
//
// A call that has to wait for another client's transaction is answered as soon as its turn comes.
// If that takes more than a second, the call gets a sharing violation, which libpcsclite retries.
// Its place in the queue is kept for half a second, so the retry does not lose its turn.
// SCardStatus gets the sharing violation at once, and keeps its place too.
//
// A program is disconnected, with a line in the log, if it sends a malformed request, uses another
// client's handle or stops reading.
//
// # Differences from pcscd
//
// Tests make the same calls on pcscd 1.9.9 and on this server, and compare every answer and what
// the card received. As on pcscd, a direct connection can transmit with protocol 0, as libnfc does,
// until another connection chooses a protocol. A malformed APDU goes to the driver unchanged, and
// so does every attribute tag. These differences are deliberate:
//
//   - Waiting clients get a transaction in the order of asking, as PC/SC Part 5 demands. pcscd
//     polls, in no order.
//   - A refused call does nothing. pcscd resets the card for an EndTransaction that has no
//     transaction, and may choose a protocol or reset before it refuses an exclusive Connect or
//     Reconnect.
//   - EndTransaction releases the lock after an inner one has reset the card, and reports the
//     reset. A Reconnect from exclusive to shared releases it too. pcscd keeps it, so other clients
//     hang.
//   - A Reconnect that acknowledges a reset or a removal skips its initialization, as Part 5
//     demands. Two clients would otherwise reset each other for ever.
//   - A removed card's connection cannot reset the next card, which is someone else's.
//   - After a removal and then a reset, the removal is reported, because it matters more.
//   - A raw connection makes only itself raw, and SCardStatus gives the card's own protocol. pcscd
//     makes the card raw for everyone, which breaks the other connections.
//   - A command that comes before any connection has chosen a protocol negotiates the card's best
//     one, because a card can change its protocol only before its first command. No protocol is
//     reported, and a connection that accepts only the other is refused until a reset. pcscd
//     negotiates nothing.
//   - A raw command to an empty reader gives SCARD_E_NO_SMARTCARD, so that it cannot reach a card
//     that arrives meanwhile. SCardControl is the call that talks to the reader.
//   - A command of no bytes gives SCARD_E_INVALID_PARAMETER. pcscd passes it on, and vpcd's driver
//     hangs.
//   - The obsolete protocol 0x1000 means T=0 or T=1, and is accepted even for a card that has a
//     protocol already.
//   - A direct Reconnect succeeds with no card, since it needs none.
//   - EndTransaction with eject succeeds on a reader with no motor, since the transaction has
//     ended.
//   - Attributes and controls come from our own driver. The ATR, the protocol, the card's presence
//     and the reader's names are answered on every reader.
package pcsclite
