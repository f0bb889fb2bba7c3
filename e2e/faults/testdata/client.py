"""The fault test's libpcsclite client. It works as page.js does, until its input ends."""
import itertools
import random
import select
import sys

from smartcard import scard

name, seed, sends_loose, *readers = sys.argv[1:]
random_source = random.Random(seed)


class Failed(Exception):
    pass


def check(code, *outputs):
    if code != scard.SCARD_S_SUCCESS:
        raise Failed
    return outputs


def send(card, tag):
    data = list(tag.encode())
    (answer,) = check(*scard.SCardTransmit(card, scard.SCARD_PCI_T1, [0x80, 0xEE, 0, 0, len(data), *data]))
    if not answer:  # pcscd's vpcd driver, when the card goes
        raise Failed
    if answer != [*data, 0x90, 0]:
        sys.exit(f"{tag} was answered with {bytes(answer)}")


def disposition():
    return scard.SCARD_RESET_CARD if random_source.random() < 0.05 else scard.SCARD_LEAVE_CARD


def work(context, job):
    at = random_source.randrange(len(readers))
    scard.SCardGetStatusChange(context, 50, [(readers[at], scard.SCARD_STATE_EMPTY)])
    card, _ = check(*scard.SCardConnect(context, readers[at], scard.SCARD_SHARE_SHARED, scard.SCARD_PROTOCOL_T1))
    try:
        if sends_loose == "true" and random_source.random() < 0.3:
            return send(card, f"{name} {job} {at} 0 0")
        check(scard.SCardBeginTransaction(card))
        steps = random_source.randint(2, 4)
        for step in range(steps):
            send(card, f"{name} {job} {at} {step} {steps}")
        check(scard.SCardEndTransaction(card, disposition()))
    finally:
        scard.SCardDisconnect(card, scard.SCARD_LEAVE_CARD)


for job in itertools.count():
    if select.select([sys.stdin], [], [], random_source.random() * 0.03)[0]:
        break
    code, context = scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)
    if code == scard.SCARD_S_SUCCESS:
        try:
            work(context, job)
        except Failed:
            pass
        scard.SCardReleaseContext(context)
