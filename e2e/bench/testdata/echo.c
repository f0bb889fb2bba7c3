// The barest native host: it sends back whatever it gets.
#include <unistd.h>

int main(void) {
  static char data[1 << 17];
  for (ssize_t size; (size = read(0, data, sizeof data)) > 0;)
    if (write(1, data, size) != size) return 1;
}
