// Scanning. All the NDEFReader objects of a page share one scan in the host, which runs while the page is visible.

import { decodeBytes } from "../polyfill/wire.ts";
import { unlessAborted } from "./abort.ts";
import { decodeMessage } from "./codec.ts";
import { call, closeScan, type HostScan, openScan, PAGE_LEFT } from "./host.ts";
import { readingEvent } from "./records.ts";
import { isVisible, onVisibilityChange } from "./visibility.ts";

interface Reading {
  serial?: string;
  data?: string;
  error?: string;
}

const starting = new Set<EventTarget>();
const activated = new Set<EventTarget>();
let running: { scan: HostScan; stopped: AbortController } | undefined;
let isResuming = false;

function stop(): void {
  if (!running) return;
  running.stopped.abort();
  closeScan(running.scan);
  running = undefined;
}

function fireError(targets: EventTarget[], cause: string, serialNumber = ""): void {
  // The event has no member for the cause. Chromium logs it too.
  console.info(`NFC: ${cause}`);
  for (const target of targets) {
    const event = new Event("readingerror");
    // This is not in the specification. It lets a page take badges that hold no NDEF message.
    if (serialNumber) Object.defineProperty(event, "serialNumber", { value: serialNumber, enumerable: true });
    target.dispatchEvent(event);
  }
}

/** Ends every scan, as Chromium does when it loses its NFC service. The page may then call scan() again. */
function fail({ message }: Error): void {
  const targets = [...activated];
  activated.clear();
  stop();
  fireError(targets, message);
}

const toSerialNumber = (uid: ArrayBuffer): string =>
  Array.from(new Uint8Array(uid), (byte) => byte.toString(16).padStart(2, "0")).join(":");

function dispatch({ serial, data, error }: Reading): void {
  const bytes = new Uint8Array(decodeBytes(data));
  const records = bytes.length > 0 ? decodeMessage(bytes) : [];
  const serialNumber = toSerialNumber(decodeBytes(serial));
  if (error || !records) {
    fireError([...activated], error ?? "The tag's message is malformed.", serialNumber);
    return;
  }
  for (const target of [...activated]) {
    if (activated.has(target)) target.dispatchEvent(readingEvent(serialNumber, records));
  }
}

/** Makes this the page's scan. It replaces an earlier one, so that a tag that is already there is read again. */
async function run(scan: HostScan): Promise<void> {
  stop();
  const stopped = new AbortController();
  running = { scan, stopped };
  if (!isVisible() || activated.size === 0) return stop();
  const { signal } = stopped;
  try {
    while (!signal.aborted) {
      const next = call<{ readings?: Reading[] }>(scan.link, { op: "nfcNext", scan: scan.id }, signal);
      for (const reading of (await next).readings ?? []) {
        if (!signal.aborted) dispatch(reading);
      }
    }
  } catch (error) {
    if (signal.aborted) return;
    // A page that goes into the back/forward cache keeps its scans, which resume when it is shown again.
    if (scan.link.failure === PAGE_LEFT) stop();
    else fail(error as Error);
  }
}

async function followVisibility(): Promise<void> {
  if (!isVisible()) return stop();
  if (running || isResuming || activated.size === 0) return;
  isResuming = true;
  try {
    void run(await openScan());
  } catch (error) {
    if (!running) fail(error as Error);
  } finally {
    isResuming = false;
  }
}

export async function scan(target: EventTarget, signal: AbortSignal): Promise<void> {
  if (starting.has(target) || activated.has(target)) {
    throw new DOMException("This NDEFReader is scanning already.", "InvalidStateError");
  }
  onVisibilityChange(followVisibility);
  const deactivate = () => {
    starting.delete(target);
    activated.delete(target);
    if (activated.size === 0) stop();
  };
  starting.add(target);
  signal.addEventListener("abort", deactivate);
  const started = openScan(signal).then((opened) => {
    if (signal.aborted) return closeScan(opened);
    starting.delete(target);
    activated.add(target);
    void run(opened);
  });
  try {
    await unlessAborted(started, signal);
  } catch (error) {
    signal.removeEventListener("abort", deactivate);
    if (!signal.aborted) deactivate();
    throw error;
  }
}
