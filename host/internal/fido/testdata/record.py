"""Records what real programs send to a stand-in token. README.md says how to run it."""

import os
import socket
import struct
import subprocess
import sys
import tempfile
import threading

from cryptography import x509
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.serialization import Encoding
from smartcard.CardRequest import CardRequest
from ykman.pcsc import list_devices
from yubikit import yubiotp
from yubikit.core.smartcard import SmartCardConnection

unhex = bytes.fromhex
ATR = unhex("3BFD1300008131FE158073C021C057597562694B657940")
MANAGEMENT_KEY = "010203040506070801020304050607080102030405060708"
APPLETS = {
    "A000000308": "piv", "A0000005272101": "oath", "A0000005272001": "otp",
    "A000000527471117": "management", "D27600012401": "openpgp",
}
OPENPGP_AID = unhex("D2760001240103040006123456780000")


def tlv(tag, value):
    size = len(value)
    length = bytes([size]) if size < 128 else b"\x82" + struct.pack(">H", size)
    return unhex(tag) + length + value


class Token:
    """Gives the programs just enough of an answer to go on. None means "not found"."""

    def __init__(self):
        self.applet, self.links, self.unread, self.sequence, self.log = "piv", b"", b"", 1, []
        self.objects = {}

    def transmit(self, apdu):
        cla, ins, p1, p2 = apdu[:4]
        extended = len(apdu) >= 7 and apdu[4] == 0
        if extended:
            data = apdu[7:7 + struct.unpack(">H", apdu[5:7])[0]]
        else:
            data = apdu[5:5 + apdu[4]] if len(apdu) > 5 else b""
        if cla & 0x10:
            self.links += data
            return b"\x90\x00"
        data, self.links = self.links + data, b""
        if ins == 0xC0:
            answer = self.unread
        elif (ins, p1) == (0xA4, 4):
            answer = self.select(data)
        elif ins == 0xA4 and self.applet != "oath":
            answer = None
        else:
            answer = getattr(self, self.applet)(ins, p1, p2, data)
        if answer is None:
            return b"\x6A\x82"
        size = len(answer) if extended else 256
        answer, self.unread = answer[:size], answer[size:]
        return answer + (bytes([0x61, min(len(self.unread), 256) % 256]) if self.unread else b"\x90\x00")

    def select(self, name):
        for aid, applet in APPLETS.items():
            if name.startswith(unhex(aid)):
                self.applet = applet
                return {
                    "piv": unhex("61114F0600001000010079074F05A000000308"), "openpgp": b"",
                    "oath": unhex("7903050403") + tlv("71", bytes(8)),
                    "otp": self.status(), "management": b"Virtual mgr - FW version 5.4.3",
                }[applet]
        return None

    def status(self):
        return bytes([5, 4, 3, self.sequence, 3, 0])

    def management(self, ins, p1, p2, data):
        info = unhex("0102023F0302023F020400BC614E04010105030504030D02023F0E02023F0A0100")
        return bytes([len(info)]) + info if ins == 0x1D else b""

    def otp(self, ins, p1, p2, data):
        if p1 in (0x10, 0x30, 0x38):
            return bytes(4 if p1 == 0x10 else 20)
        self.sequence += 1
        return self.status()

    def oath(self, ins, p1, p2, data):
        code = tlv("76", unhex("0600BC614E"))
        return {0xA1: tlv("72", b"\x21example"), 0xA2: code, 0xA4: tlv("71", b"example") + code}.get(ins, b"")

    def piv(self, ins, p1, p2, data):
        if ins == 0xCB:
            return self.objects.get(data)
        if ins == 0xDB:
            self.objects[data[:2 + data[1]]] = data[2 + data[1]:]
        if (ins, p2) == (0x87, 0x9B):
            if len(data) == 4:
                return tlv("7C", tlv("80", bytes(8)))
            cipher = Cipher(algorithms.TripleDES(unhex(MANAGEMENT_KEY)), modes.ECB())
            return tlv("7C", tlv("82", cipher.encryptor().update(data[14:22])))
        return {0x87: tlv("7C", tlv("82", bytes(256))), 0xFD: unhex("050403"), 0xF8: bytes(4), 0xF7: unhex("01010302020001050101")}.get(ins, b"")

    def openpgp(self, ins, p1, p2, data):
        objects = {"4F": OPENPGP_AID, "5F52": unhex("0073000080059000")}
        details = {"C0": unhex("7D000BFE080000FF0000"), "C4": unhex("017F7F7F030003"), "C5": b"\x11" * 60, "C6": bytes(60), "CD": bytes(12)}
        details |= {tag: unhex("010800001100") for tag in ("C1", "C2", "C3")}
        join = lambda objects: b"".join(tlv(*item) for item in objects.items())
        objects["6E"] = tlv("6E", join(objects) + tlv("73", join(details)))
        objects |= details | {"65": tlv("65", unhex("5B005F2D005F350139")), "7A": unhex("7A059303000000")}
        objects |= {tag: b"\0\x20" for tag in ("D6", "D7", "D8", "D9")}
        if ins == 0xCA:
            return objects.get(f"{p1 << 8 | p2:02X}", b"")
        key = tlv("7F49", tlv("81", b"\xC1" * 256) + tlv("82", b"\1\0\1"))
        return {0xF1: unhex("050403"), 0x47: key, 0x2A: bytes(256), 0x88: bytes(256), 0x84: bytes(8)}.get(ins, b"")

    def serve(self):
        stream = socket.create_connection(("127.0.0.1", 35963)).makefile("rwb")
        while size := stream.read(2):
            message = stream.read(struct.unpack(">H", size)[0])
            if len(message) > 1:
                answer = self.transmit(message)
                # The filter reads no more of an answer than its start and its status.
                self.log.append(f"{message.hex()} {(answer[:-2][:8] + answer[-2:]).hex()}")
            elif message == b"\4":
                answer = ATR
            else:
                continue
            stream.write(struct.pack(">H", len(answer)) + answer)
            stream.flush()


def run(line, stdin=""):
    token.log.append("# " + line)
    done = subprocess.run(line, shell=True, input=stdin, text=True, capture_output=True, timeout=60)
    if done.returncode or "\nERR " in done.stdout:
        print("failed:", line, done.stdout, done.stderr, file=sys.stderr)


def save(name):
    with open(os.path.join(folder, name), "w") as file:
        file.write("\n".join(token.log) + "\n")
    token.log.clear()


folder = os.path.dirname(os.path.abspath(__file__))
os.chdir(tempfile.mkdtemp())
os.environ["HOME"] = os.environ["GNUPGHOME"] = os.getcwd()
subprocess.run("openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout key.pem -out cert.pem", shell=True, check=True, capture_output=True)
with open("cert.pem", "rb") as pem, open("cert.der", "wb") as der:
    der.write(x509.load_pem_x509_certificate(pem.read()).public_bytes(Encoding.DER))
token = Token()
threading.Thread(target=token.serve, daemon=True).start()
CardRequest(timeout=20).waitforcard()

for arguments in [
    "info", "config nfc --disable OATH --force",
    f"piv keys import -m {MANAGEMENT_KEY} 9a key.pem", f"piv certificates import -m {MANAGEMENT_KEY} 9a cert.pem",
    "piv certificates export 9a -", "piv access change-pin -P 123456 -n 654321",
    "oath accounts add -f example " + "A" * 32, "oath accounts add -f " + "n" * 38 + " " + "A" * 32,
    "oath accounts add -f -o HOTP -c 5 -t " + "n" * 64 + " " + "A" * 32,
    "oath accounts code", "oath accounts delete -f example", "oath access change -n secret", "oath reset -f",
    "openpgp info", "openpgp certificates import -a 12345678 sig cert.pem", "openpgp keys set-touch -f -a 12345678 sig on",
]:
    run("ykman -r '00 00' " + arguments)
# The otp command needs USB, so its library is called as Yubico Authenticator calls it over NFC.
token.log.append("# yubikit.yubiotp")
with list_devices("00 00")[0].open_connection(SmartCardConnection) as connection:
    otp = yubiotp.YubiOtpSession(connection)
    otp.get_serial()
    otp.put_configuration(yubiotp.SLOT.TWO, yubiotp.HmacSha1SlotConfiguration(bytes(20)))
    otp.calculate_hmac_sha1(yubiotp.SLOT.TWO, b"challenge")
    otp.set_ndef_configuration(yubiotp.SLOT.ONE)
    otp.swap_slots()
    otp.delete_slot(yubiotp.SLOT.ONE)
save("ykman.txt")

token.applet = "piv"  # OpenSC expects a YubiKey to start there.
run("opensc-tool --name")
run("pkcs15-tool --dump")
run("pkcs11-tool --sign --id 01 --pin 123456 --mechanism SHA256-RSA-PKCS -i cert.der -o signature")
run("OPENSC_DRIVER=openpgp openpgp-tool --card-info --key-info")
save("opensc.txt")

with open("scdaemon.conf", "w") as file:
    file.write("disable-ccid\n")
run("gpg --card-status")
for request in [
    "'scd setdata " + "5A" * 20 + "' 'scd pkauth OPENPGP.3'",
    "'scd setdata " + "5A" * 256 + "' 'scd pkdecrypt OPENPGP.2'",
    "'/definqfile CERTDATA cert.der' 'scd writecert OPENPGP.3'",
    "'scd setattr DISP-NAME Test'", "'scd random 8'",
]:
    run(f"gpg-connect-agent 'option pinentry-mode=loopback' '/let pin 12345678' '/definq PASSPHRASE pin' {request} /bye")
save("gnupg.txt")
