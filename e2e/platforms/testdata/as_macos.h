// macOS's types and numbers.
#include <stdio.h>

typedef uint32_t DWORD;
typedef int32_t SCARDCONTEXT, SCARDHANDLE;
typedef uint8_t BYTE;
typedef char TEXT_UNIT;
typedef uint64_t RESULT; // an int32_t, and whatever else is in its register

#pragma pack(push, 1)
typedef struct {
  const char *szReader;
  void *pvUserData;
  DWORD dwCurrentState, dwEventState, cbAtr;
  BYTE rgbAtr[33];
} READER_STATE;

typedef struct {
  DWORD dwProtocol, cbPciLength;
} SCARD_IO_REQUEST;
#pragma pack(pop)
_Static_assert(sizeof(READER_STATE) == 61, "packed");

#define NAMED(function) function
#define CONTROL_FUNCTION SCardControl132
#define RAW 4
#define HANDLE_MARK INT32_MIN
#define DRIVER_LENGTH_BITS 0xFFFFFFFF
#define LARGEST_BUFFER 65548

static RESULT finish(uint32_t call, uint32_t result) { return 0x7FFF00000000 | result; }

// On macOS, SCardControl is an older function with other arguments.
RESULT SCardControl(void) { abort(); }

static const DWORD card_states[] = {0x01, 0x02, 0x04, 0x0C, 0x14, 0x34, 0x54};

static void to_utf8(char *out, int capacity, const char *text) { snprintf(out, capacity, "%s", text); }

static DWORD from_utf8(char *out, DWORD capacity, const char *text, DWORD size) {
  if (size > capacity) return 0;
  memcpy(out, text, size);
  return size;
}
