package ccid

// This file accounts for the workarounds in libccid, at commit 5de6a96, that have no row in our table.
//
// These are covered by a rule for all readers:
//
//   - Alcor AU9540, with an Acos-ID card: the card insists on a speed that the reader cannot hold. Such a card gets
//     a warm reset, after which it offers a lower speed.
//   - The first OpenPGP card: it takes longer over a key than its ATR says. That ATR gets a waiting time of 11 s.
//   - ICCD version B tokens: they declare short APDUs, and chain. All of them are treated as chaining.
//   - ICCD tokens, Kobil IDToken: they need a power-off before a power-on. Every cold start begins with a power-
//     off.
//   - id3 CL1356D, and readers that a program has just let go: the first requests go unanswered. The status is
//     asked again until it is answered.
//   - ACS ACR122U, Elatec TWN4, SCM SCL011, Identiv uTrust: the first status takes up to 1 s. Every status may take
//     3 s.
//   - GemPC Twin and Key, and a Dell keyboard, with firmware 2.00: they send stray empty packets. Empty packets are
//     skipped.
//   - O2Micro OZ776: a reply that fills its last packet has no end mark. Exactly as many bytes are read as the
//     reply announces.
//   - O2Micro OZ776, REINER SCT, BluDrive II: the class descriptor comes after the endpoints. It is found anywhere
//     in the interface.
//   - MySMART PAD: it declares a block size of zero. The card keeps the default of 32 bytes.
//   - Kobil readers: they answer in the middle of a chained command. That ends the command, with the answer.
//   - Cherry XX44: an undefined validation condition crashes it. Such a value becomes the validation key.
//   - Readers with several interfaces, such as the ACR1252 and the Feitian R502: libccid needs a list of them on
//     macOS. Every CCID interface of a device is attached.
//   - Readers that take a PIN in a pseudo-APDU: they wait for the user without asking for time. FF C2 01 may take
//     90 s.
//
// These are left out. Each says what libccid does, and why we do not:
//
//   - GemPC Twin and Key: an option switches them to the APDU level. They work at the level that they declare.
//   - GemPC Pinpad: an option stops it from showing the tries left. That is a preference, and off by default.
//   - Microchip SEC1210: a build option copies one interface's card state to the other. It is off in libccid's own
//     builds, and suits only a board that wires both to one switch.
//   - Microchip SEC1100, early Gemalto Ezio CB+: it works around macOS's USB. Our driver runs only on Linux.
//   - Gemalto readers, OMNIKEY 5427 CK: it lets some vendor commands through without its option, and reports
//     Gemalto's firmware text. Vendor commands need the policy's vendorEscapes, on every reader.
//   - Kobil TriBank and mIDentity: it offers their SECODER commands as a feature. They are vendor commands too.
//   - Kobil IDToken: it answers four pseudo-APDUs itself, with the names of the maker and the product. An answer
//     should come from the device. The names are in the reader's attributes.
