// Small pieces that several panels use.

import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { messageOf } from "../dom.ts";

/** Puts spaces between the bytes, and shows the bytes that the program has masked as dots. */
export const spaced = (hex: string): string =>
  hex
    .replace(/[^*]{2}/g, "$& ")
    .replaceAll("??", "••")
    .replace("*", "••••")
    .trim();

export const Hex = ({ of }: { of: string }) => <code class="hex">{spaced(of)}</code>;

export const duration = (nanoseconds: number): string => `${(nanoseconds / 1e6).toFixed(nanoseconds < 1e7 ? 2 : 0)} ms`;

export const Problem = ({ text }: { text: string | undefined }) => (
  <p class="bad problem" role="alert">
    {text}
  </p>
);

export const Empty = ({ children }: { children: ComponentChildren }) => <p class="empty quiet">{children}</p>;

/** A table that scrolls sideways if it is too wide. It can be scrolled with the keyboard. */
export function Table({ label, head, children }: { label: string; head: string[]; children: ComponentChildren }) {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: a region that scrolls needs the focus
    <section class="scroller" aria-label={label} tabIndex={0}>
      <table>
        <thead>
          <tr>
            {head.map((name) => (
              <th key={name} scope="col">
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </section>
  );
}

/** Keeps a form from being submitted, and returns a function that reads its fields, trimmed. */
export function fieldsOf(event: SubmitEvent): (name: string) => string {
  event.preventDefault();
  const fields = new FormData(event.target as HTMLFormElement);
  return (name) => String(fields.get(name) ?? "").trim();
}

/**
 * Runs requests, and tracks whether one is in progress and why the last one failed. A failure is reported only for as
 * long as `subject`, such as the card, is the one that the request was about.
 */
export function useRequests(subject?: unknown) {
  const [busy, setBusy] = useState(0);
  const [failure, setFailure] = useState<{ text: string; subject: unknown }>();
  const dismiss = () => setFailure(undefined);
  async function run(work: () => Promise<unknown>): Promise<void> {
    setBusy((count) => count + 1);
    dismiss();
    await work().catch((error) => setFailure({ text: messageOf(error), subject }));
    setBusy((count) => count - 1);
  }
  return { busy: busy > 0, problem: failure?.subject === subject ? failure?.text : undefined, run, dismiss };
}
