// A libpcsclite client for the benchmarks. For each command on standard input it
// prints when the call started and ended, in nanoseconds of CLOCK_MONOTONIC.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <winscard.h>

static const char reader[] = "Virtual PCD 00 00";
static SCARDCONTEXT context;
static SCARDHANDLE card;

static long long now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static void check(LONG result) {
  if (result != SCARD_S_SUCCESS) {
    fprintf(stderr, "%s\n", pcsc_stringify_error(result));
    exit(1);
  }
}

static void await(DWORD wanted) {
  SCARD_READERSTATE state = {.szReader = reader};
  while (!(state.dwEventState & wanted)) {
    state.dwCurrentState = state.dwEventState;
    check(SCardGetStatusChange(context, INFINITE, &state, 1));
  }
}

static void transmit(void) {
  BYTE command[] = {0x00, 0xEE, 0x01, 0x02}, response[4];
  DWORD length = sizeof response;
  check(SCardTransmit(card, SCARD_PCI_T1, command, sizeof command, NULL, response, &length));
}

int main(void) {
  char command[16];
  DWORD protocol;
  check(SCardEstablishContext(SCARD_SCOPE_USER, NULL, NULL, &context));
  while (scanf("%15s", command) == 1) {
    long long started = now();
    if (!strcmp(command, "present")) await(SCARD_STATE_PRESENT);
    if (!strcmp(command, "empty")) await(SCARD_STATE_EMPTY);
    if (!strcmp(command, "connect"))
      check(SCardConnect(context, reader, SCARD_SHARE_SHARED, SCARD_PROTOCOL_T1, &card, &protocol));
    if (!strcmp(command, "transmit")) transmit();
    if (!strcmp(command, "begin")) check(SCardBeginTransaction(card));
    if (!strcmp(command, "end")) check(SCardEndTransaction(card, SCARD_LEAVE_CARD));
    printf("%lld %lld\n", started, now());
    if (getchar() == '\n') fflush(stdout);
  }
}
