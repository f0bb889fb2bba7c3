// Package system implements the interfaces of package pcsc on the operating system's PC/SC. It
// works around the platforms' faults: every wait can be cancelled, and the clients of one [Manager]
// are served in order.
//
// On Linux it switches libpcsclite's own retries off for the whole process, as
// PCSCLITE_NO_BLOCKING does.
//
// # Faults that a caller does not see
//
// libpcsclite and pcscd:
//
//   - Waiters are served in no order, so our own clients queue here first.
//   - A wait for a transaction or a connection cannot be cancelled. The call is abandoned, and
//     undone when it returns.
//   - A command is retried for as long as another program holds the card. That is switched off, and
//     it is retried here until it is cancelled.
//   - A restart forgets all contexts, so they are replaced at the next call.
//   - A cancel that comes early is lost, so it is repeated.
//   - The process stalls when two threads share a blocked context, so each wait and each card has
//     its own.
//   - The process crashes when a context is released during another thread's disconnect, so
//     contexts are made and released only between disconnects.
//   - A reconnect from exclusive to shared keeps the lock, so it is released.
//   - A disconnect resets whatever card is there, so only the connection's own card is reset.
//   - The pseudo-reader has no count before 2.3, so changes of the list are counted here.
//
// Windows and macOS:
//
//   - Both block calls during another program's transaction, with no way to cancel. So a call first
//     waits in a transaction of its own, which it can abandon.
//   - Both have their own rules for what ends a status wait, so the states are compared here.
//   - Both may not nest transactions, keep one over a reconnect, or tell a connection of its own
//     reset. All three are tracked here.
//   - Windows resets a card after 5 s without a call in a transaction. SCardStatus is called every
//     2 s, which sends no APDU.
//   - Windows stops its service with the last reader. That counts as having no readers, and a wait
//     looks for the service every 500 ms.
//   - Windows needs the number of readers in the high word of the pseudo-reader's state. The caller
//     gets a count of changes instead.
//   - Windows numbers some errors differently, and passes on Win32 errors. They are translated, and
//     an unknown one becomes pcsc.ErrNotTransacted.
//   - NXP's NFC reader in Windows laptops keeps only 16 bits of a buffer's length, so 65,535 bytes
//     are offered.
//   - macOS reports another program's power-off as an unpowered card. It is reported as a reset,
//     and a reconnect powers the card.
//   - macOS has no pseudo-reader, so a wait lists the readers every 500 ms.
//   - macOS has no event count, and reports a change of cards as a reset. The changes that waits
//     see are counted, and reported as removals.
//
// # Gemalto Prox-DU and Prox-SU
//
// These are listed as two readers, and can freeze if both are used at once. The two are paired by
// their names, and only one call reaches the device at a time. A transaction on one does not keep
// clients from the other, and a call that has waited two seconds for another program stops holding
// up the other reader. If the names have no serial number, as on macOS, all readers of that model
// take turns.
//
// # Sources
//
// The faults of Windows and macOS come from Microsoft's WinSCard reference, pcsc-lite's list of
// differences, Ludovic Rousseau's blog, and the source and issues of pcsc-rust, pyscard and OpenSC.
// The drivers' settings and the Prox's names come from their makers' documentation and from users'
// reports.
package system
