// A stand-in for winscard.dll when built for Windows, and otherwise for macOS's
// PCSC.framework. It has their C interface; package standin has their behaviour.
#include "forward.h"
#ifdef _WIN32
#include "as_windows.h"
#else
#include "as_macos.h"
#endif

#define NOT_A_PROTOCOL 0x80

static uint32_t from_protocol(DWORD native) { return (native & 3) | (native & RAW ? 4 : 0) | (native & ~(3 | RAW) ? NOT_A_PROTOCOL : 0); }
static DWORD to_protocol(uint32_t protocol) { return protocol == 4 ? RAW : protocol; }

static RESULT call(SCARDHANDLE handle, message *m, const void *in, void *out, size_t capacity) {
  uint32_t which = m->code;
  m->handle = handle & ~HANDLE_MARK;
  if (which != ESTABLISH && (handle & HANDLE_MARK) != HANDLE_MARK) return finish(which, BAD_HANDLE);
  if (capacity > LARGEST_BUFFER) return finish(which, BAD_PARAMETER);
  if (which == TRANSMIT || which == CONTROL) capacity &= DRIVER_LENGTH_BITS;
  return finish(which, forward(m, in, out, capacity));
}

RESULT SCardEstablishContext(DWORD scope, const void *reserved1, const void *reserved2, SCARDCONTEXT *context) {
  message m = {ESTABLISH};
  RESULT result = call(0, &m, NULL, NULL, 0);
  *context = m.handle | HANDLE_MARK;
  return result;
}

RESULT SCardReleaseContext(SCARDCONTEXT context) { return call(context, &(message){RELEASE}, NULL, NULL, 0); }
RESULT SCardCancel(SCARDCONTEXT context) { return call(context, &(message){CANCEL}, NULL, NULL, 0); }

RESULT NAMED(SCardListReaders)(SCARDCONTEXT context, const TEXT_UNIT *groups, TEXT_UNIT *readers, DWORD *length) {
  char names[4096];
  message m = {LIST};
  RESULT result = call(context, &m, NULL, names, sizeof names);
  if ((uint32_t)result) return result;
  memset(readers, 0xEE, *length * sizeof *readers); // the length is in characters
  *length = from_utf8(readers, *length, names, m.size);
  return *length ? result : finish(LIST, SHORT_BUFFER);
}

RESULT NAMED(SCardGetStatusChange)(SCARDCONTEXT context, DWORD timeout, READER_STATE *states, DWORD count) {
  wire_state wire[11] = {0};
  if (count == 0 || count > 11) return finish(WAIT, BAD_PARAMETER);
  for (DWORD i = 0; i < count; i++) {
    to_utf8(wire[i].reader, sizeof wire[i].reader, states[i].szReader);
    wire[i].current = states[i].dwCurrentState;
  }
  RESULT result = call(context, &(message){WAIT, .a = timeout, .b = count, .size = count * sizeof *wire}, wire, wire, sizeof wire);
  for (DWORD i = 0; i < count; i++) {
    states[i].dwEventState = wire[i].event;
    states[i].cbAtr = wire[i].atr_size;
    memcpy(states[i].rgbAtr, wire[i].atr, sizeof states[i].rgbAtr);
  }
  return result;
}

RESULT NAMED(SCardConnect)(SCARDCONTEXT context, const TEXT_UNIT *reader, DWORD mode, DWORD preferred, SCARDHANDLE *card, DWORD *active) {
  char name[256] = {0};
  to_utf8(name, sizeof name, reader);
  message m = {CONNECT, .a = mode, .b = from_protocol(preferred), .size = sizeof name};
  RESULT result = call(context, &m, name, NULL, 0);
  *card = m.handle | HANDLE_MARK, *active = to_protocol(m.a);
  return result;
}

RESULT SCardReconnect(SCARDHANDLE card, DWORD mode, DWORD preferred, DWORD initialization, DWORD *active) {
  message m = {RECONNECT, .a = mode, .b = from_protocol(preferred), .c = initialization};
  RESULT result = call(card, &m, NULL, NULL, 0);
  *active = to_protocol(m.a);
  return result;
}

RESULT SCardDisconnect(SCARDHANDLE card, DWORD disposition) { return call(card, &(message){DISCONNECT, .a = disposition}, NULL, NULL, 0); }
RESULT SCardBeginTransaction(SCARDHANDLE card) { return call(card, &(message){BEGIN}, NULL, NULL, 0); }
RESULT SCardEndTransaction(SCARDHANDLE card, DWORD disposition) { return call(card, &(message){END, .a = disposition}, NULL, NULL, 0); }

RESULT NAMED(SCardStatus)(SCARDHANDLE card, TEXT_UNIT *names, DWORD *length, DWORD *state, DWORD *active, BYTE *atr, DWORD *atr_size) {
  if (!names || !*length) return finish(STATUS, SHORT_BUFFER);
  memset(names, 0, *length * sizeof *names);
  message m = {STATUS};
  RESULT result = call(card, &m, NULL, atr, *atr_size);
  *state = card_states[m.b], *active = to_protocol(m.a), *atr_size = m.size;
  return result;
}

RESULT SCardTransmit(SCARDHANDLE card, const SCARD_IO_REQUEST *pci, const BYTE *in, DWORD in_size, SCARD_IO_REQUEST *reply_pci, BYTE *out, DWORD *out_size) {
  if (pci->cbPciLength != sizeof *pci) return finish(TRANSMIT, BAD_PARAMETER);
  message m = {TRANSMIT, .a = from_protocol(pci->dwProtocol), .size = in_size};
  RESULT result = call(card, &m, in, out, *out_size);
  *out_size = m.size;
  return result;
}

RESULT CONTROL_FUNCTION(SCARDHANDLE card, DWORD code, const void *in, DWORD in_size, void *out, DWORD capacity, DWORD *out_size) {
  message m = {CONTROL, .a = code, .size = in_size};
  RESULT result = call(card, &m, in, out, capacity);
  *out_size = m.size;
  return result;
}

RESULT SCardGetAttrib(SCARDHANDLE card, DWORD tag, BYTE *value, DWORD *size) {
  message m = {GET, .a = tag};
  RESULT result = call(card, &m, NULL, value, *size);
  *size = m.size;
  return result;
}

RESULT SCardSetAttrib(SCARDHANDLE card, DWORD tag, const BYTE *value, DWORD size) { return call(card, &(message){SET, .a = tag, .size = size}, value, NULL, 0); }
