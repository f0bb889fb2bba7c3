// Carries one call to package standin, at the loopback port in STANDIN_PORT.
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#ifdef _WIN32
#include <winsock2.h>
#else
#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>
typedef int SOCKET;
#define closesocket close
#endif

#ifndef PORT_VARIABLE
#define PORT_VARIABLE "STANDIN_PORT"
#endif

enum { ESTABLISH, RELEASE, CANCEL, LIST, WAIT, CONNECT, RECONNECT, DISCONNECT, BEGIN, END, STATUS, TRANSMIT, CONTROL, GET, SET };

// Results as pcsc-lite numbers them.
#define BAD_HANDLE 0x80100003u
#define BAD_PARAMETER 0x80100004u
#define SHORT_BUFFER 0x80100008u
#define NO_SERVICE 0x8010001Du
#define UNSUPPORTED 0x8010001Fu

typedef struct {
  uint32_t code, handle, a, b, c, size;
} message;

typedef struct {
  char reader[256];
  uint32_t current, event, atr_size;
  uint8_t atr[36];
} wire_state;

static int transfer(SOCKET link, char *data, size_t size, int sending) {
  while (size > 0) {
    int done = sending ? send(link, data, size, 0) : recv(link, data, size, 0);
    if (done <= 0) return 0;
    data += done, size -= done;
  }
  return 1;
}

// Replaces the request with its reply, whose data goes to out.
static uint32_t forward(message *m, const void *in, void *out, size_t capacity) {
  const char *port = getenv(PORT_VARIABLE);
  if (!port) return NO_SERVICE;
#ifdef _WIN32
  WSADATA unused;
  WSAStartup(MAKEWORD(2, 2), &unused);
#endif
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(atoi(port))};
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  SOCKET link = socket(AF_INET, SOCK_STREAM, 0);
  size_t size = sizeof *m + m->size;
  char *request = malloc(size);
  memcpy(request, m, sizeof *m);
  if (m->size) memcpy(request + sizeof *m, in, m->size);
  uint32_t result = NO_SERVICE;
  if (connect(link, (struct sockaddr *)&address, sizeof address) == 0 && transfer(link, request, size, 1) &&
      transfer(link, (char *)m, sizeof *m, 0)) {
    if (m->size > capacity) result = SHORT_BUFFER;
    else if (transfer(link, out, m->size, 0)) result = m->code;
  }
  free(request);
  closesocket(link);
  return result;
}
