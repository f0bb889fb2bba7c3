// Windows' types and numbers, from MinGW's own winscard.h.
#include <winscard.h>

typedef LONG RESULT;
typedef WCHAR TEXT_UNIT;
typedef SCARD_READERSTATEW READER_STATE;
#define NAMED(function) function##W
#define CONTROL_FUNCTION SCardControl
#define RAW SCARD_PROTOCOL_RAW
#define HANDLE_MARK 0xCD00000000000000 // shows a handle that was cut to 32 bits
#define LARGEST_BUFFER 65544
#define DRIVER_LENGTH_BITS 0xFFFF // NXP's driver drops the rest of a buffer's length

static RESULT finish(uint32_t call, uint32_t result) {
  if (result != UNSUPPORTED) return result;
  return call == CONTROL ? ERROR_INVALID_FUNCTION : call == GET ? ERROR_NOT_SUPPORTED : SCARD_E_UNSUPPORTED_FEATURE;
}

static const DWORD card_states[] = {SCARD_UNKNOWN, SCARD_ABSENT, SCARD_PRESENT, SCARD_SWALLOWED, SCARD_POWERED, SCARD_NEGOTIABLE, SCARD_SPECIFIC};

static void to_utf8(char *out, int capacity, const WCHAR *text) { WideCharToMultiByte(CP_UTF8, 0, text, -1, out, capacity, NULL, NULL); }

static DWORD from_utf8(WCHAR *out, DWORD capacity, const char *text, DWORD size) { return MultiByteToWideChar(CP_UTF8, 0, text, size, out, capacity); }
