// A kiosk that can be left running. It needs only nfc access, so it cannot send a card any command.
import "cardbridge/nfc";

const READY = "Tap a badge.";
const SHOW_MS = 3000;
const RETRY_MS = 1000;
const LISTED = 10;

const [output, button, list] = ["output", "button", "ol"].map((name) => document.querySelector(name));
const ndef = new NDEFReader();
let showTimer;
let count = 0;
let lastUid;
/** It is undefined once that scan has reported a badge. */
let scanStarted;

function show(text) {
  clearTimeout(showTimer);
  output.value = text;
}

/** The next person must not find the last one's result. */
function showBriefly(text) {
  show(text);
  showTimer = setTimeout(show, SHOW_MS, READY);
}

/** A real kiosk would tell its server here. Anyone can copy a UID, so it does not prove who is there. */
function checkIn(uid) {
  list.prepend(Object.assign(document.createElement("li"), { textContent: uid, value: ++count }));
  list.children[LISTED]?.remove();
}

function onBadge(serialNumber) {
  const uid = serialNumber.replaceAll(":", "").toUpperCase();
  // A scan that starts again reports the badge that is still lying on the reader.
  const wasLeftThere = uid === lastUid && scanStarted !== undefined && performance.now() - scanStarted < RETRY_MS;
  if (!wasLeftThere) checkIn(uid);
  [lastUid, scanStarted] = [uid, undefined];
  showBriefly(`UID ${uid}`);
}

async function scan() {
  button.hidden = true;
  try {
    await ndef.scan();
    scanStarted = performance.now();
    show(READY);
  } catch ({ name, message }) {
    // The scan is still running, so it was a card that failed.
    if (name === "InvalidStateError") return showBriefly("That card could not be read. Tap it again.");
    show(`Out of service: ${message}`);
    // A user who has said no is not asked again until they want to be.
    if (name === "NotAllowedError") button.hidden = false;
    else setTimeout(scan, RETRY_MS);
  }
}

// A badge that holds no NDEF message gives readingerror, with its serial number.
ndef.onreading = ndef.onreadingerror = ({ serialNumber }) => {
  if (serialNumber) return onBadge(serialNumber);
  show("One moment…");
  scan(); // The event also comes when the scan has ended, as it does if the program stops.
};
document.addEventListener("visibilitychange", () => {
  scanStarted = performance.now(); // A scan is suspended while the page is hidden.
});
button.onclick = scan;
scan();
