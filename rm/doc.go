// Package rm is a PC/SC Part 5 resource manager. Drivers attach readers to a
// [Manager] and report what happens to them; nothing is polled.
//
// Locks are taken in this order: the turn in a slot's queue, the slot's io, Manager.mu, the slot's
// mu. Only the first two are held during a driver call, so a stuck reader stalls only its own
// users.
//
// # PC/SC Part 5
//
// These lists give the Go equivalent of each method of Part 5, and its response codes without their
// pcsc.Err prefix. A call on a closed connection or a released context gives InvalidHandle,
// although the context's database still works. A call on a closed manager gives NoService.
//
// RESOURCEMANAGER:
//
//   - EstablishContext: rm.Manager.Establish, EstablishContext (InvalidValue)
//   - ReleaseContext: rm.Context.Release
//
// RESOURCEDB:
//
//   - The constructor: rm.Context.Database, db.Open
//   - IntroduceReader: db.DB.IntroduceReader (DuplicateReader, InvalidValue)
//   - ForgetReader: db.DB.ForgetReader (UnknownReader)
//   - IntroduceReaderGroup: db.DB.IntroduceReaderGroup (InvalidValue)
//   - ForgetReaderGroup: db.DB.ForgetReaderGroup (InvalidValue)
//   - AddReaderToGroup: db.DB.AddReaderToGroup (UnknownReader, InvalidValue)
//   - RemoveReaderFromGroup: db.DB.RemoveReaderFromGroup (UnknownReader, InvalidValue)
//   - IntroduceCardType: db.DB.IntroduceCardType (InvalidValue)
//   - ForgetCardType: db.DB.ForgetCardType (UnknownCard)
//
// RESOURCEQUERY:
//
//   - The constructor: db.DB.Read
//   - ListReaderGroups: db.Resources.ListReaderGroups
//   - ListReaders: db.Resources.ListReaders; for attached ones, rm.Context.ListReadersIn
//   - ListCardTypes: db.Resources.ListCardTypes
//   - GetProviderId, ListInterfaces: Provider and Interfaces of db.Resources.CardType (UnknownCard)
//
// SCARDTRACK:
//
//   - LocateCards: rm.Context.LocateCards (UnknownReader)
//   - GetStatusChange: rm.Context.GetStatusChange (UnknownReader, Timeout, Cancelled)
//   - Cancel: cancel the call's context.Context
//
// SCARDCOMM:
//
//   - Connect: rm.Context.Connect (UnknownReader, NoSmartcard, SharingViolation, ProtoMismatch,
//     UnresponsiveCard, ResetCard, InvalidValue, Cancelled, the driver's)
//   - Reconnect: pcsc.Card.Reconnect (those of Connect, less UnknownReader)
//   - Disconnect: pcsc.Card.Disconnect (InvalidValue, Cancelled)
//   - Status: pcsc.Card.Status (ResetCard, RemovedCard, Cancelled)
//   - BeginTransaction: pcsc.Card.BeginTransaction (ResetCard, RemovedCard, Cancelled)
//   - EndTransaction: pcsc.Card.EndTransaction (NotTransacted, SharingViolation, ResetCard,
//     RemovedCard, UnresponsiveCard, InvalidValue)
//   - Cancel: cancel the call's context.Context
//   - Transmit: pcsc.Card.Transmit (ResetCard, RemovedCard, NoSmartcard, ProtoMismatch,
//     InvalidParameter, InsufficientBuffer, Cancelled, the driver's)
//   - Control: pcsc.Card.Control (SharingViolation, UnsupportedFeature, InsufficientBuffer, the
//     driver's)
//   - GetReaderCapabilities: pcsc.Card.GetAttribute (SharingViolation, UnsupportedFeature,
//     ResetCard, RemovedCard)
//   - SetReaderCapabilities: pcsc.Card.SetAttribute (the same, and InsufficientBuffer)
//
// Calls on an unplugged reader give ReaderUnavailable, apart from Disconnect. Forgetting a system
// entry in user scope gives SecurityViolation. Every reader has the capabilities for its ATR, its
// current protocol, its card's presence and its names.
//
// Where Part 5 and pcsc-lite disagree, this package follows pcsc-lite, because existing programs
// expect that:
//
//   - A direct connection shares the reader, and any connection may end a transaction with unpower.
//   - Transactions nest. After an unpower at the end of one, the card is powered again.
//   - A status wait ends when a flag in the caller's state is no longer true, or when the event
//     count changes. It does not end because another client connects. Only StateIgnore makes the
//     wait ignore the other flags.
//   - An empty reader can be StateExclusive, while the last card's exclusive connection is open.
//   - A raw connection still speaks T=0 or T=1 to the card; there is no T=14.
//   - There is no confiscate disposition and no default or optimal protocol hint. The terminal
//     scope is the user's.
//   - Status gives the name that the connection was opened by, not every alias.
package rm
