// Package ccid drives USB smart card readers and tokens, after USB CCID 1.1, USB
// ICCD 1.0 and ISO/IEC 7816-3. It reaches them through a small [Device] interface.
//
// The driver never resends a command that the card may already have run.
//
// # What the driver does
//
//   - Devices: class 0B, known vendor-class readers, several slots and interfaces, ICCD versions A
//     and B.
//   - Card events: they come from the interrupt endpoint. A reader that has none is polled every
//     400 ms.
//   - Power: 5 V, then 1.8 V, then 3 V, until the card answers. A reset is a cold one.
//   - Speed: the fastest that both the card and the reader support. If they fail to agree on it,
//     the default speed. If they cannot change to T=1, the card's default protocol.
//   - Short APDU level: a command must fit in one of the reader's messages. If the reader chains an
//     answer, all of it is fetched.
//   - Extended APDU level: commands and responses are chained.
//   - T=0, TPDU and character level: a case 4 command is sent without its Le. 61xx and 6Cxx go to
//     the caller. At most 255 data bytes in a command. At the TPDU level a malformed command is
//     passed on as it is.
//   - T=1, TPDU and character level: chaining, IFS, waiting-time extension, the card's abort, LRC
//     and CRC; three retransmissions, then resynchronisation.
//   - Waiting: 10 s plus twice the card's own waiting time. The reader or the card can extend it,
//     to at most 10 minutes. The slots of one reader take turns.
//
// # Faults
//
//   - A pulled card gives pcsc.ErrRemovedCard, and an unplugged reader pcsc.ErrReaderUnavailable.
//   - A USB reset gives pcsc.ErrResetCard, and a new connection works.
//   - A card that the reader calls mute gives pcsc.ErrUnresponsiveCard. Silence, a stall, a garbled
//     reply or a refusal gives pcsc.ErrNotTransacted. At the APDU levels the connection then goes
//     on working. At the TPDU and character levels, and on an ICCD, the card is reset, unless T=1
//     could resynchronise.
//
// If a card that runs above the default speed goes mute or is misheard, it is reset, and the next
// connection gets at most a quarter of that speed. After a second fault it gets the default speed.
// The driver remembers this for cards with that ATR in that kind of reader, until the program ends.
// It cannot slow down a reader that chooses the speed by itself.
//
// # PIN pads and attributes
//
// A cancelled PIN entry answers 6401, and one that times out 6400. An undefined
// bEntryValidationCondition becomes the validation key. The PIN pad of a reader that works at the
// character level is not offered. The attributes that you can read are the vendor's name, type,
// version and serial number, the protocols, clock, data rates, IFSD, longest input and number of
// slots. To tell identical readers apart, read SCARD_ATTR_CHANNEL_ID (00020110), which holds the
// USB bus and address.
package ccid
