"""Makes PC/SC calls through pyscard and libpcsclite: one JSON request a line in, one answer out."""
import ctypes
import json
import sys

from smartcard import scard

library = ctypes.CDLL("libpcsclite.so.1")
contexts, cards = {}, {}


def transmit(card, protocol, command):
    """Calls libpcsclite directly, because pyscard replaces or refuses unusual protocol values."""
    header = (ctypes.c_ulong * 2)(protocol, 2 * ctypes.sizeof(ctypes.c_ulong))
    response = ctypes.create_string_buffer(65548)
    length = ctypes.c_ulong(len(response))
    code = library.SCardTransmit(ctypes.c_long(card), header, bytes(command), ctypes.c_ulong(len(command)), None, response, ctypes.byref(length))
    return code, list(response[:length.value]) if code == 0 else []


def call(client, name, *arguments):
    if client not in contexts:
        contexts[client] = scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)[1]
    if name == "ReleaseContext":
        return scard.SCardReleaseContext(contexts.pop(client))
    if name == "Connect":
        code, cards[client], protocol = scard.SCardConnect(contexts[client], *arguments)
        return code, protocol
    if name == "Transmit":
        return transmit(cards[client], *arguments)
    if name == "GetStatusChange":
        return scard.SCardGetStatusChange(contexts[client], arguments[0], [tuple(arguments[1:])])
    return getattr(scard, "SCard" + name)(cards[client], *arguments)


for line in sys.stdin:
    result = call(*json.loads(line))
    code, *outputs = result if isinstance(result, (list, tuple)) else [result]
    # The outputs of a call that fails are undefined.
    print("answer", json.dumps({"code": code & 0xFFFFFFFF, "outputs": json.dumps(outputs if code == 0 else [])}), flush=True)
