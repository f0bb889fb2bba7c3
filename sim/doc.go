// Package sim has simulated readers and cards. They attach to the real resource
// manager like any other driver.
//
// sim.TypeA and sim.TypeB present any sim.Card as an ISO 14443-4 card, and a type A card can also
// act as a MIFARE. Such a card shows its MIFARE ATR once it has had a MIFARE command and then a
// reset. It shows its own ATR again after a power-off.
//
// # Status words of the contactless readers
//
// Gemalto's guide lists the status words, but not all their causes. The simulator uses them as
// follows:
//
//   - 6282: le is too large. The data are still returned, and a UID is padded with zeros.
//   - 6581: a non-volatile key is loaded after Prox.BreakEEPROM.
//   - 6800: a memory card is sent a class other than FF.
//   - 6982: a wrong key, no authentication, or a block that is protected.
//   - 6983: authenticating a block that is not there, an Ultralight or an NTAG; Load Keys with P1
//     bit 80.
//   - 6985: reading or writing a block that is not there; Load Keys or Authenticate with P1 40.
//   - 6A81: the command is for another kind of card; an Authenticate version other than 01.
//   - 6B00: a wrong P1 or P2, including FF FC for the other type of card.
//
// # The Prox readers
//
// They use the guide's Linux names on every system, and a second one's name ends in (00000002) 01
// 00. The contactless interface takes one card, with T=1 only, and commands on the two interfaces
// take turns. They have no HID interface, no escape commands, and none of the settings in the
// EEPROM. The Prox-SU looks for a SAM only when it is plugged in, so changing the SAM replugs it.
// They have two commands of their own:
//
//   - FF FC P1 00 00 (card information): P1 00: ATQA, UID and SAK. 01: ATS. 02: ATQB. 03: the
//     answer to ATTRIB.
//   - FF DE 00 00 length frame (DESFire frame): the answer is the card's frame, with its status
//     byte first. 9000 is added only if the frame has nothing but that byte.
//
// # MIFARE Classic and Ultralight
//
// A fresh sector has key A A0A1A2A3A4A5, key B B0B1B2B3B4B5 and the access bits FF0780. Key A reads
// and writes it. Those bits make key B readable, so you can authenticate with key B but it gives no
// access. Block 0 is read-only. After a refused command you must authenticate again. Writing
// inconsistent access bits locks a sector for good. The readers have no commands for value blocks.
//
// With a URL or a text, the card has an application directory that gives every other sector to
// NDEF. Every key B is then FFFFFFFFFFFF. The directory is in sector 0, and 16 on a 4K. It has key
// A A0A1A2A3A4A5 and the access bits 787788, so only key B writes. The other sectors have key A
// D3F7D3F7D3F7 and 7F0788, so both keys write data, and only key B writes the trailer.
//
// An Ultralight's lock and OTP bits can only be set, and locks apply from the card's next
// selection, such as a reset.
//
// # NTAG
//
// The memory follows NXP's data sheet for the NTAG213, NTAG215 and NTAG216. The ATR is that of an
// Ultralight, as on real readers. User memory starts at page 04, and ends at 27, 81 or E1. The
// dynamic lock bytes follow, and then four pages for the configuration and the password. The
// capability containers are E1101200, E1103E00 and E1106D00.
//
// Bits of the lock bytes and the capability container can only be set, and a lock applies at once.
// A read past the last page rolls over to page 0. The password reads as zeros. AUTH0, PROT and
// CFGLCK apply from the tag's next selection, such as a reset. The readers cannot send a password,
// so a protected page stays closed. The tag has no counter, mirror or originality signature.
//
// # Type 4
//
// The tag follows mapping version 2.0, and answers SELECT, READ BINARY and UPDATE BINARY. Its
// application D2760000850101 holds the capability container E103 and the NDEF file E104, of 2,048
// bytes. One command reads at most 59 bytes (MLe) or writes at most 52 (MLc), and a longer one gets
// 6700.
//
// To make the tag read-only for good, select E103 and send 00 D6 00 0E 01 FF, which sets its write
// access byte. Every later write gets 6982, as does any other change to E103.
//
// # Type 5
//
// The tag has 79 blocks of 4 bytes, like an ICODE SLIX2 without its counter, passwords and locks.
// Its UID has its lowest byte first.
//
// # DESFire
//
// Send a command as a native frame inside FF DE, or wrap it in an APDU as 90 command 00 00 [length
// data] 00. Once it has received an APDU, the card takes no native frame until it is reset. Its ATR
// is the one in Gemalto's guide, not the 3B8180018080 of a card from the factory.
//
//   - Card: GetVersion 60, FormatPICC FC, ISO SELECT of D2760000850100.
//   - Keys: Authenticate 0A, GetKeySettings 45, GetKeyVersion 64. Every key is the DES key of
//     zeros.
//   - Up to 28 applications: Create CA, Delete DA (after authenticating), GetApplicationIDs 6A,
//     Select 5A.
//   - Up to 16 files in each: CreateStdDataFile CD, CreateBackupDataFile CB, Delete DF, GetFileIDs
//     6F, GetFileSettings F5, ChangeFileSettings 5F (where that right is free).
//   - Data: Read BD, Write 3D, CommitTransaction C7, AbortTransaction A7.
//
// The simulated card cannot change keys or key settings, has no value or record files, and lacks
// all that EV1 added, such as AES. It answers those commands with status 1C. It answers MACed and
// enciphered transfers with status 9D.
package sim
