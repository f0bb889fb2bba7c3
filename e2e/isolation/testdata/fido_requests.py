"""Prints the APDUs into which python-fido2 turns each request, as JSON for fido_test.go."""

import base64
import json

from fido2 import cbor
from fido2.ctap1 import Ctap1
from fido2.ctap2 import Ctap2
from fido2.pcsc import CtapPcscDevice


class Connection:
    """Stands in for pyscard, with just enough of an answer for the library to start."""

    def __init__(self):
        self.sent = []

    def connect(self):
        pass

    def transmit(self, apdu, protocol=None):
        self.sent.append(bytes(apdu))
        if apdu[1] == 0xA4:
            return list(b"U2F_V2"), 0x90, 0x00
        if apdu[0] & 0x10:
            return [], 0x90, 0x00
        return list(b"\0" + cbor.encode({1: ["FIDO_2_0"], 3: bytes(16)})), 0x90, 0x00


digest = bytes(range(32))
credential = {"type": "public-key", "id": bytes(200)}
requests = {}
for framing in ("short", "extended"):
    connection = Connection()
    device = CtapPcscDevice(connection, "reader")
    requests["select"] = connection.sent[:1]
    device.use_ext_apdu = framing == "extended"
    ctap1, ctap2 = Ctap1(device), Ctap2(device)
    for name, send in {
        "version": ctap1.get_version,
        "register": lambda: ctap1.register(digest, digest),
        "authenticate": lambda: ctap1.authenticate(digest, digest, bytes(64)),
        "authenticate, long": lambda: ctap1.authenticate(digest, digest, bytes(255)),
        "check only": lambda: ctap1.authenticate(digest, digest, bytes(64), check_only=True),
        "getInfo": ctap2.get_info,
        "makeCredential": lambda: ctap2.make_credential(
            digest, {"id": "example.com"}, {"id": b"user"}, [{"type": "public-key", "alg": -7}]),
        "getAssertion": lambda: ctap2.get_assertion("example.com", digest),
        "getAssertion, long": lambda: ctap2.get_assertion("example.com", digest, [credential] * 3),
        "getNextAssertion": ctap2.get_next_assertion,
        "clientPIN": lambda: ctap2.client_pin(1, 2),
        "reset": ctap2.reset,
        "credentialManagement": lambda: ctap2.send_cbor(0x0A, {1: 1}),
    }.items():
        connection.sent = []
        try:
            send()
        except Exception:
            # The stand-in's answer does not fit the request. That is fine, since only the request matters.
            if not connection.sent:
                raise
        requests[f"{name}, {framing}"] = connection.sent

print(json.dumps({name: [base64.b64encode(apdu).decode() for apdu in sent] for name, sent in requests.items()}))
