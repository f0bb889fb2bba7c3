"""Prints what pyscard makes of each ATR on standard input, as a line of JSON."""

import json
import sys

from smartcard.ATR import ATR


def decode(data):
    atr = ATR(data)
    interface = {
        f"T{letter}{group}": f"{value:02X}"
        for letter in "ABCD"
        for group, value in enumerate(getattr(atr, "T" + letter), 1)
        if value is not None
    }
    offered = sorted(int(name[2:]) for name in atr.getSupportedProtocols())
    fi, di = atr.getClockRateConversion(), atr.getBitRateFactor()
    return {
        "protocols": [t for t in offered if t != 15],
        "historicalBytes": bytes(atr.getHistoricalBytes()).hex().upper(),
        "checksum": "absent" if not atr.hasChecksum else "valid" if atr.checksumOK else "invalid",
        "interface": interface,
        "fi": 0 if fi == "RFU" else fi,
        "di": 0 if di == "RFU" else di,
        "needsCheck": offered != [0],
        "beyond": len(data) - (2 + atr.getInterfaceBytesCount() + atr.K),
    }


for line in sys.stdin:
    try:
        print(json.dumps(decode(list(bytes.fromhex(line)))))
    except Exception as error:
        print(json.dumps({"error": repr(error)}))
