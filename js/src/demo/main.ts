// The demo page.

import { toHex } from "../apdu/index.ts";
import { watchReaders } from "../apdu/readers.ts";
import { byId, element, messageOf } from "../dom.ts";
import { moveCard } from "./card.ts";
import { type Certificate, readCertificate } from "./certificate.ts";
import { offerContactless } from "./contactless.ts";
import { authenticationKey, type Key, signatureKey, verify } from "./keys.ts";
import { offerNfc } from "./nfc.ts";
import { getCertificate, sign, verifyPin, withPiv } from "./piv.ts";
import { offerSignIn } from "./sign-in.ts";

const keyChoice = byId("key", HTMLSelectElement);
const pinField = byId("pin", HTMLInputElement);
const signButton = byId("sign", HTMLButtonElement);
const moveButton = byId("move", HTMLButtonElement);
const readerList = byId("readers", HTMLElement);
const result = byId("result", HTMLElement);

let readerWithCard: string | undefined;
let loaded: { key: Key; certificate: Certificate } | undefined;
let queue = Promise.resolve();

/** The page's jobs take turns, so that their results appear in the order of asking. */
function enqueue(job: () => Promise<void>, onError: (message: string) => void): void {
  queue = queue.then(job).catch((error) => onError(messageOf(error)));
}

/** Fills a list, and reports whether that changed anything. */
function listReaders(list: HTMLElement, readers: SmartCardReaderStateOut[]): boolean {
  const shown = JSON.stringify(readers.map((state) => [state.readerName, state.eventState.present, state.eventCount]));
  if (list.dataset.shown === shown) return false;
  list.dataset.shown = shown;
  list.replaceChildren(
    ...readers.map(({ readerName, eventState: { present }, answerToReset = new ArrayBuffer(0) }) =>
      element(
        "li",
        "",
        element("strong", "", readerName),
        element("span", present ? "good" : "quiet", present ? "Card present" : "No card"),
        element("code", "quiet", toHex(answerToReset, " ")),
      ),
    ),
  );
  return true;
}

function showReaders(readers: SmartCardReaderStateOut[]): void {
  const prox = readers.filter(({ readerName }) => readerName.includes("Prox"));
  const others = readers.filter((reader) => !prox.includes(reader));
  listReaders(byId("prox-readers", HTMLElement), prox);
  if (!listReaders(readerList, others)) return;
  readerWithCard = others.find(({ eventState }) => eventState.present)?.readerName;
  byId("picture", HTMLElement).classList.toggle("inserted", readerWithCard !== undefined);
  moveButton.textContent = readerWithCard ? "Pull the card" : "Insert the card";
  moveButton.disabled = false;
  loadCertificate();
}

async function followReaders(): Promise<void> {
  const context = await navigator.smartCard.establishContext();
  for await (const readers of watchReaders(context, new AbortController().signal)) showReaders(readers);
}

function showCertificate(rows: [string, string][], otherwise = ""): void {
  const cells = rows.flatMap(([term, value]) => [element("dt", "", term), element("dd", "", value)]);
  byId("certificate", HTMLElement).replaceChildren(...cells);
  byId("no-certificate", HTMLElement).textContent = otherwise;
  signButton.disabled = rows.length === 0;
}

function loadCertificate(): void {
  signButton.disabled = true;
  enqueue(
    async () => {
      result.replaceChildren();
      if (!readerWithCard) return showCertificate([], "Insert the card to read its certificate.");
      const key = keyChoice.value === "signature" ? signatureKey : authenticationKey;
      const certificate = readCertificate(await withPiv(readerWithCard, "leave", (card) => getCertificate(card, key)));
      const fingerprint = new Uint8Array(await crypto.subtle.digest("SHA-256", certificate.der));
      loaded = { key, certificate };
      showCertificate([
        ["Subject", certificate.subject],
        ["Issuer", certificate.issuer === certificate.subject ? "Self-signed" : certificate.issuer],
        ["Key", key.name],
        ["Expires", certificate.expires],
        ["SHA-256", `${toHex(fingerprint.subarray(0, 8), " ")} …`],
      ]);
    },
    (message) => showCertificate([], message),
  );
}

function signMessage(event: Event): void {
  event.preventDefault();
  const message = new TextEncoder().encode(byId("message", HTMLInputElement).value);
  const pin = pinField.value;
  pinField.value = "";
  result.replaceChildren();
  enqueue(
    async () => {
      if (!readerWithCard || !loaded) throw new Error("Insert the card first.");
      const { key, certificate } = loaded;
      const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", message));
      // The reset makes the card forget the PIN before anyone else gets a turn.
      const signature = await withPiv(readerWithCard, "reset", async (card) => {
        await verifyPin(card, pin);
        return sign(card, key, digest);
      });
      if (!(await verify(key, certificate.publicKey, message, signature))) {
        throw new Error("The signature does not match the certificate.");
      }
      result.replaceChildren(
        element("strong", "good", "✓ Signature verified with WebCrypto"),
        element("code", "quiet", `${toHex(signature.subarray(0, 10), " ")} … (${signature.length} bytes)`),
      );
    },
    (message) => result.replaceChildren(element("strong", "bad", message)),
  );
}

function showStopped(error: unknown): void {
  readerList.replaceChildren(element("li", "bad", messageOf(error)));
  byId("prox-readers", HTMLElement).replaceChildren();
  byId("picture", HTMLElement).classList.remove("inserted");
  for (const id of ["result", "signed-in", "tag", "records"]) byId(id, HTMLElement).replaceChildren();
  for (const control of document.querySelectorAll<HTMLButtonElement>("button, input, select")) control.disabled = true;
  showCertificate([], "Start the demo again, and open the address that it prints.");
}

keyChoice.addEventListener("change", loadCertificate);
// A result is for what was in the field when it was asked for.
for (const [field, outcome] of Object.entries({ message: "result", block: "tag", "nfc-text": "records" })) {
  byId(field, HTMLInputElement).addEventListener("input", () => byId(outcome, HTMLElement).replaceChildren());
}
byId("form", HTMLFormElement).addEventListener("submit", signMessage);
moveButton.addEventListener("click", () => moveCard("piv", !readerWithCard).catch(showStopped));
// A page that comes back from the back/forward cache has lost its contexts.
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
offerSignIn();
offerContactless();
offerNfc();
followReaders().catch(showStopped);
