package ccid

import (
	"slices"
	"time"

	"cardbridge/pcsc"
)

// A workaround is one row of the table below. Package readercases has a modelled reader that fails
// without it. We have seen none of these readers. workarounds_other.go lists the defects that have no row.
type workaround struct {
	name string
	// evidence says where the defect is on record. "libccid" is its source at commit 5de6a96, and
	// "acsccid" is the driver that ACS keeps for its own readers.
	evidence string
	devices  []deviceMatch
	apply    func(*descriptor)
}

// A deviceMatch reports whether a workaround is for an interface.
type deviceMatch func(*descriptor) bool

// id matches the given products of a vendor, or all of its products if none is given.
func id(vendor uint16, products ...uint16) deviceMatch {
	return func(d *descriptor) bool {
		return d.vendor == vendor && (products == nil || slices.Contains(products, d.product))
	}
}

// firmware narrows a match to a range of bcdDevice values, including both ends.
func (m deviceMatch) firmware(first, last uint16) deviceMatch {
	return func(d *descriptor) bool { return m(d) && first <= d.release && d.release <= last }
}

// before narrows a match to the firmware that is older than the given bcdDevice.
func (m deviceMatch) before(fixed uint16) deviceMatch { return m.firmware(0, fixed-1) }

// quirks holds what a workaround cannot express by correcting the descriptor's own fields.
type quirks struct {
	// refusal, if set, says why the device is not driven and what to do.
	refusal string
	// interfacesTakeTurns makes the device's interfaces run one whole command at a time.
	interfacesTakeTurns bool
	// rateLimit caps the data rate, also where the reader lists faster ones.
	rateLimit int64
	// laterSlotRates are the only data rates of the slots after the first.
	laterSlotRates []int64
	noPPS          bool
	// longestCommand overrides maxPayload for a command that cannot be split.
	longestCommand int
	// longestAnswer is the size above which the reader cuts an answer and does not say so.
	longestAnswer int
	// staleSequenceOver is the size of a message above which its reply has the previous message's
	// sequence number.
	staleSequenceOver int
	extraWait         time.Duration
	startsInEMVMode   bool
	presence          presenceSource
	pad               padRules
}

var (
	acr122U   = id(0x072F, 0x2200)
	prox      = id(0x08E6, 0x5503, 0x5504)
	gemPCPad  = id(0x08E6, 0x3478)
	vegaAlpha = id(0x0982, 0x0008)
	spr532    = id(0x04E6, 0xE003)
	st2000    = id(0x046A, 0x003E)
	kc1000    = id(0x046A, 0x00A1)
	simPro1   = id(0x08E6, 0x3480).before(0x0200)
	// omnikeyChip matches the readers of HID, Cherry and Fujitsu that are built on one HID chip.
	omnikeyChip = []deviceMatch{id(0x076B, 0x3A21, 0x3031, 0x6632), id(0x046A, 0x00A7), id(0x0BF8, 0x1024)}
)

var workarounds = []workaround{
	{
		// Fourteen devices, such as REINER SCT's cyberJack RFID standard and the OMNIKEY 5321 CLi: they are not
		// made for a generic driver, and libccid leaves them to their makers.
		name:     "needs its maker's driver",
		evidence: "libccid, readers/supported_readers.txt, the disabled section",
		devices: []deviceMatch{
			id(0x03EB, 0x6120), id(0x0483, 0x2010), id(0x04E6, 0x5292), id(0x076B, 0x532A, 0x5340), id(0x08C3, 0x0406), id(0x0980, 0x902F),
			id(0x0B8C, 0x000E), id(0x0C4B, 0x0300, 0x0500), id(0x1A6F, 0x0104), id(0x1A74, 0x6356), id(0x1DB2, 0x0600, 0x0604),
		},
		apply: func(d *descriptor) {
			d.refusal = "is not made for a generic driver; install pcscd and its maker's driver"
		},
	},
	{
		// Sixteen older readers, such as the SCM SCR 331 before firmware 5.16: faulty firmware.
		name:     "faulty firmware",
		evidence: "libccid, ccid_usb.c, Bogus_firmwares",
		devices: []deviceMatch{
			id(0x03F0, 0x0036).before(0x0124), id(0x04E6, 0x5111).before(0x0620), id(0x04E6, 0x5291).before(0x0112),
			id(0x04E6, 0xE001).before(0x0516), spr532.before(0x0510), id(0x058F, 0x9520).before(0x0102),
			id(0x062D, 0x0001).before(0x0102), id(0x08C3, 0x0401, 0x0402).before(0x5000), id(0x09C3, 0x0008).before(0x0203),
			id(0x0B0C, 0x0050).before(0x0101), id(0x0D46, 0x3001, 0x3002).before(0x0037), id(0x0DC3, 0x0900).before(0x0200),
			id(0x0DC3, 0x1004).before(0x0502), id(0x0DC3, 0x1102).before(0x0607),
		},
		apply: func(d *descriptor) {
			d.refusal = "has firmware that is known to be faulty; update the firmware, or install pcscd and its maker's driver"
		},
	},
	{
		// Gemalto Prox-DU and Prox-SU: they can freeze when both interfaces are used at once, and the contactless
		// one takes only T=1.
		name:     "Prox interfaces",
		evidence: "Gemalto's guide to the Prox-DU and Prox-SU",
		devices:  []deviceMatch{prox},
		apply: func(d *descriptor) {
			d.interfacesTakeTurns = true
			if isContactless := d.level > tpduLevel; isContactless {
				d.protocols = pcsc.ProtocolT1
			}
		},
	},

	// Speed and protocol.
	{
		// Alcor AU9540 and AU9560: they offer speeds that they cannot hold.
		name:     "Alcor speed",
		evidence: "libccid, ccid.c, ALCORMICRO_AU9540",
		devices:  []deviceMatch{id(0x058F, 0x9540)},
		apply:    func(d *descriptor) { d.rateLimit = 200_000 },
	},
	{
		// O2Micro OZ776: they cannot change the protocol or the speed.
		name:     "no PPS",
		evidence: "libccid, ccid.c and ifdhandler.c, OZ776",
		devices:  []deviceMatch{id(0x0B97, 0x7762, 0x7772)},
		apply:    func(d *descriptor) { d.noPPS = true },
	},
	{
		// GemCore POS Pro, and SIM Pro before 2.00: the later slots have only four speeds.
		name:     "slower SAM slots",
		evidence: "libccid, ccid_usb.c, GEMCOREPOSPRO",
		devices:  []deviceMatch{id(0x08E6, 0x3479), simPro1},
		apply:    func(d *descriptor) { d.laterSlotRates = []int64{10_753, 21_505, 43_011, 125_000} },
	},
	{
		// SafeNet eToken 5110, firmware 0.12 and 0.13: it fails when it is told the reader's block size.
		name:     "no IFSD request",
		evidence: "libccid, ccid.c, SAFENET_ETOKEN_5100",
		devices:  []deviceMatch{id(0x0529, 0x0620).firmware(0x0012, 0x0013)},
		apply:    func(d *descriptor) { d.features |= autoIFSD },
	},
	{
		// GemPC 433, Cherry XX33: they start in a mode for payment cards.
		name:     "EMV mode",
		evidence: "libccid, commands.c, GEMPC433",
		devices:  []deviceMatch{id(0x08E6, 0x4433), id(0x046A, 0x0005)},
		apply:    func(d *descriptor) { d.startsInEMVMode = true },
	},

	// Commands and answers.
	{
		// Five ids of HID, Cherry and Fujitsu; Diebold Nixdorf PN7362; Cherry KC 1000 with firmware 1.00: they
		// declare short APDUs, and chain.
		name:     "undeclared chaining",
		evidence: "libccid, ccid.c, HID_AVIATOR, DIEBOLDNIXDORF_PN7362AU and CHERRY_KC1000SC",
		devices:  append([]deviceMatch{id(0x2F7C, 0x6007), kc1000.firmware(0x0100, 0x0100)}, omnikeyChip...),
		apply:    func(d *descriptor) { d.level = extendedAPDULevel },
	},
	{
		// Kobil TriBank: it declares extended APDUs, and cuts answers after 298 bytes.
		name:     "no extended APDUs",
		evidence: "libccid, commit 6c0bbe8",
		devices:  []deviceMatch{id(0x0D46, 0x3010)},
		apply:    func(d *descriptor) { d.level, d.longestAnswer = shortAPDULevel, 298 },
	},
	{
		// SCM readers, under many names: they declare 263-byte messages, and take 271.
		name:     "263-byte messages",
		evidence: "libccid, commands.c, CmdXfrBlockTPDU_T0; OpenSC's issue 1009",
		// SCM's firmware is sold under many ids, so the declared size is what identifies it.
		devices: []deviceMatch{func(d *descriptor) bool { return d.maxPayload+headerSize == 263 }},
		apply:   func(d *descriptor) { d.longestCommand = longestShortAPDU },
	},
	{
		// Older ACS ACR122U: a message of over 64 bytes is answered with the previous sequence number.
		name:     "stale sequence number",
		evidence: "acsccid, ccid_usb.c, ACS_ACR122U",
		devices:  []deviceMatch{acr122U},
		apply:    func(d *descriptor) { d.staleSequenceOver = 64 },
	},
	{
		// Thales eToken Fusion NFC: it makes a key for minutes without asking for time.
		name:     "never asks for time",
		evidence: "libccid, commit e919724",
		devices:  []deviceMatch{id(0x08E6, 0x34D2)},
		apply:    func(d *descriptor) { d.extraWait = 5 * time.Minute },
	},

	// Whether a card is there.
	{
		// GemCore SIM Pro before 2.00: the second slot cannot tell whether it holds a card.
		name:     "no card switch",
		evidence: "libccid, commit 08a4801",
		devices:  []deviceMatch{simPro1},
		apply:    func(d *descriptor) { d.presence = laterSlotsByPowerUp },
	},
	{
		// ACR122U, firmware 2.00 to 2.04: only its events tell whether a card is there.
		name:     "wrong slot status",
		evidence: "acsccid, ifdhandler.c, ACS_ACR122U",
		devices:  []deviceMatch{acr122U.firmware(0x0200, 0x0204)},
		apply:    func(d *descriptor) { d.presence = byEvents },
	},

	// PIN pads.
	{
		// Seven ids of HID, Cherry, Fujitsu, C3PO and Bit4id: they declare a PIN pad that they lack.
		name:     "no PIN pad",
		evidence: "libccid, ccid.c, HID_AVIATOR, C3PO_LTC31_v2 and BIT4ID_MINILECTOR",
		devices:  append([]deviceMatch{id(0x0783, 0x0006), id(0x25DD, 0x3111)}, omnikeyChip...),
		apply:    func(d *descriptor) { d.pinSupport = 0 },
	},
	{
		// Four keyboards of HP and Fujitsu: their PIN pad also passes the PIN to the computer.
		name:     "leaks the PIN",
		evidence: "libccid, ccid.c, HPSMARTCARDKEYBOARD",
		devices:  []deviceMatch{id(0x03F0, 0x0036, 0x1024), id(0x04F2, 0x1469), id(0x0BF8, 0x1017)},
		apply:    func(d *descriptor) { d.pinSupport = 0 },
	},
	{
		// Gemalto PIN pads: they want all three message indices when a PIN is changed. Later Gemalto PIN pads: only
		// a vendor command tells their PIN lengths and validation conditions.
		name:     "Gemalto PIN pads",
		evidence: "libccid, ccid.c, set_gemalto_firmware_features; commands.c, has_gemalto_modify_pin_bug",
		devices:  []deviceMatch{id(0x08E6)},
		apply:    func(d *descriptor) { d.pad.allIndices, d.pad.describesItself = true, true },
	},
	{
		// GemPC Pinpad, Covadis Vega Alpha: they take one message and one validation condition. GemPC Pinpad,
		// Covadis Vega Alpha: the host has to load the display's texts.
		name:     "GemPC Pinpad",
		evidence: "libccid, ccid.c and commands.c, GEMPCPINPAD and VEGAALPHA",
		devices:  []deviceMatch{gemPCPad, vegaAlpha},
		apply: func(d *descriptor) {
			d.pad.verifyMessages, d.pad.conditions, d.pad.allIndices, d.pad.needsTexts = always(1), validationKey, true, true
		},
	},
	{
		// Dell keyboards: they take no message, and refuse while Enter is still down.
		name:     "Dell keyboards",
		evidence: "libccid, commands.c, DELLSCRK",
		devices:  []deviceMatch{id(0x413C, 0x2100, 0x2101)},
		apply:    func(d *descriptor) { d.pad.verifyMessages, d.pad.keyReleaseTime = always(0), 250*time.Millisecond },
	},
	{
		// The older Dell keyboard: it swaps the shortest and the longest PIN length.
		name:     "swapped PIN lengths",
		evidence: "libccid, commands.c, DELLSK",
		devices:  []deviceMatch{id(0x413C, 0x2100)},
		apply:    func(d *descriptor) { d.pad.swapsLengths = true },
	},
	{
		// SCM SPR532, Cherry ST-2000: they want no message, and all three indices.
		name:     "no display",
		evidence: "libccid, commands.c, SPR532 and CHERRYST2000",
		devices:  []deviceMatch{spr532, st2000},
		apply:    func(d *descriptor) { d.pad.modifyMessages, d.pad.allIndices = always(0), true },
	},
	{
		// SCM SPR532: it appends an unpadded PIN only after a vendor command.
		name:     "unpadded PINs",
		evidence: "libccid, commands.c, SPR532",
		devices:  []deviceMatch{spr532},
		apply:    func(d *descriptor) { d.pad.needsUnpaddedMode = true },
	},
	{
		// Cherry XX44 keyboard: it changes a PIN rightly only with three messages.
		name:     "three messages",
		evidence: "libccid, commands.c, CHERRYXX44",
		devices:  []deviceMatch{id(0x046A, 0x0010)},
		apply:    func(d *descriptor) { d.pad.modifyMessages = always(3) },
	},
	{
		// Cherry KC 1000: it refuses to change a PIN with no message.
		name:     "at least one message",
		evidence: "libccid, commands.c, CHERRY_KC1000SC",
		devices:  []deviceMatch{kc1000},
		apply:    func(d *descriptor) { d.pad.modifyMessages = defaultInPlaceOfNone },
	},
	pinLengths("4 to 8 digits", 4, 8, gemPCPad.firmware(0x0100, 0x0100), vegaAlpha),
	pinLengths("up to 25 digits", 0, 25, st2000),
	pinLengths("1 to 31 digits", 1, 31, id(0x076B, 0x3821)),
	pinLengths("up to 32 digits", 0, 32, kc1000),
}

// pinLengths makes the row for a PIN pad that refuses a request for other lengths. Programs read
// the lengths from the reader's properties, and keep to them.
func pinLengths(name string, shortest, longest byte, devices ...deviceMatch) workaround {
	return workaround{
		name:     name,
		evidence: "libccid, ifdhandler.c, IOCTL_FEATURE_GET_TLV_PROPERTIES",
		devices:  devices,
		apply:    func(d *descriptor) { d.pad.shortest, d.pad.longest = shortest, longest },
	}
}

func (d *descriptor) applyWorkarounds() {
	for _, w := range workarounds {
		if slices.ContainsFunc(w.devices, func(matches deviceMatch) bool { return matches(d) }) {
			w.apply(d)
		}
	}
}
