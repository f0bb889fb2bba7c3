// Runs libcacard's CAC card on standard input and output. The argument is libcacard's options.
// Each message has a two-byte length. An empty one resets the card and gets the ATR, and any other
// is a command and gets its answer.
#include <libcacard.h>
#include <stdio.h>

int main(int argc, char **argv) {
  static unsigned char command[65535], answer[65535];
  VReader *reader;
  if (argc != 2 || vcard_emul_init(vcard_emul_options(argv[1])) != VCARD_EMUL_OK ||
      !(reader = vreader_get_reader_by_name("CAC")) || vreader_card_is_present(reader) != VREADER_OK) {
    fputs("libcacard made no card\n", stderr);
    return 1;
  }
  fputs("ready\n", stderr);
  for (unsigned char head[2]; fread(head, 1, 2, stdin) == 2;) {
    int size = head[0] << 8 | head[1], length = sizeof answer;
    if (fread(command, 1, size, stdin) != (size_t)size) return 1;
    if (size == 0) {
      vreader_power_off(reader);
      if (vreader_power_on(reader, answer, &length) != VREADER_OK) return 1;
    } else if (vreader_xfr_bytes(reader, command, size, answer, &length) != VREADER_OK) {
      return 1;
    }
    putchar(length >> 8);
    putchar(length & 0xFF);
    fwrite(answer, 1, length, stdout);
    fflush(stdout);
  }
  return 0;
}
