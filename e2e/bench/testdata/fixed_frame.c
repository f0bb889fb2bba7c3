// The barest WebSocket server: it answers whatever it reads with one fixed frame. The handshake is done already.
#include <fcntl.h>
#include <unistd.h>

int main(void) {
  static const char frame[] = "\x81\x04" "9000";
  fcntl(0, F_SETFL, 0); // Go has made the socket non-blocking.
  for (char data[4096]; read(0, data, sizeof data) > 0;)
    if (write(0, frame, sizeof frame - 1) < 0) return 1;
}
