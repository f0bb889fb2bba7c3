// Answers the prompts of cardbridge/identity in place of the user.

import { checkOptions, wrong } from "./check.ts";
import type { Child } from "./child.ts";
import type { PromptView, WireAnswer } from "./messages.ts";
import type { Problems } from "./problems.ts";
import type { Prompt, PromptAnswer, PromptFunction } from "./types.ts";

/** A PIN of the wrong length uses up no try, so a function that kept giving one would never be stopped by the card. */
const MAX_CONFIRMATIONS = 20;

function checkAnswer(answer: PromptAnswer): void {
  if (answer === "refuse" || answer === "block" || answer === "wait") return;
  if (typeof answer !== "object") throw wrong("An answer", '{ pin, subject }, "refuse", "block" or "wait"', answer);
  checkOptions("An answer", answer, ["pin", "subject"]);
  for (const [name, value] of Object.entries(answer)) {
    if (value !== undefined && typeof value !== "string") throw wrong(name, "a string", value);
  }
}

/** Acts as a careful user, who waits for a card, gives up when it cannot be used, and never repeats a wrong PIN. */
function alwaysGiving(answer: PromptAnswer): PromptFunction {
  checkAnswer(answer);
  if (typeof answer === "string") return () => answer;
  return ({ problem, retry, certificates }) => {
    if (problem || retry) return "refuse";
    return certificates.length > 0 ? answer : "wait";
  };
}

const describe = ({ op, origin, description, problem, retry, certificates }: PromptView): Prompt => ({
  operation: op,
  origin,
  ...(description && { description }),
  ...(problem && { problem }),
  ...(retry && { retry }),
  certificates: certificates.map(({ subject, issuer, validUntil, pin, problem }) => ({
    subject,
    issuer,
    validUntil: new Date(validUntil),
    ...(pin && pin.triesLeft >= 0 && { triesLeft: pin.triesLeft }),
    ...(problem && { problem }),
  })),
});

function confirmation({ pin = "", subject }: Exclude<PromptAnswer, string>, view: PromptView): WireAnswer {
  if (view.attempts >= MAX_CONFIRMATIONS) throw new Error(`it has confirmed ${MAX_CONFIRMATIONS} times in vain`);
  const usable = view.certificates.filter(({ problem }) => !problem);
  const chosen = usable.find((certificate) => subject === undefined || certificate.subject === subject);
  if (!chosen) {
    const names = usable.map((certificate) => `"${certificate.subject}"`).join(", ") || "none";
    throw new Error(`it chose a certificate that is not offered; the usable ones are: ${names}`);
  }
  return { answer: "confirm", certificate: chosen.id, pin, attempt: view.attempts };
}

interface Progress {
  /** The last view that the test was asked about, as JSON. */
  seen?: string;
  /** Views with fewer attempts than this were sent before the host took our last answer. */
  attempts: number;
  /** Settles when the test has answered the views so far. */
  queue: Promise<void>;
}

export class Prompts {
  readonly #child: Child;
  readonly #problems: Problems;
  readonly #progress = new Map<number, Progress>();
  #answer: PromptFunction = () => "refuse";

  constructor(child: Child, problems: Problems) {
    this.#child = child;
    this.#problems = problems;
  }

  async answerWith(answer: PromptAnswer | PromptFunction): Promise<void> {
    this.#answer = typeof answer === "function" ? answer : alwaysGiving(answer);
    await this.#child.ask({ op: "answer-prompts" });
  }

  show(id: number, view: PromptView): void {
    if (view.state !== "choose" && view.state !== "waiting") return; // the user has nothing to decide yet
    const progress = this.#progressOf(id);
    progress.queue = progress.queue.then(() => this.#decide(id, view, progress));
  }

  close(id: number): void {
    this.#progressOf(id).attempts = Number.POSITIVE_INFINITY;
  }

  #progressOf(id: number): Progress {
    const progress = this.#progress.get(id) ?? { attempts: 0, queue: Promise.resolve() };
    this.#progress.set(id, progress);
    return progress;
  }

  async #decide(id: number, view: PromptView, progress: Progress): Promise<void> {
    const seen = JSON.stringify(view);
    if (view.attempts < progress.attempts || seen === progress.seen) return;
    progress.seen = seen;
    let answer: WireAnswer = { answer: "refuse" };
    try {
      const given = await this.#answer(describe(view));
      checkAnswer(given);
      if (given === "wait") return;
      answer = typeof given === "string" ? { answer: given } : confirmation(given, view);
    } catch (cause) {
      const reason = (cause as Error | undefined)?.message ?? String(cause);
      this.#problems.add(new Error(`The test failed to answer a prompt for ${view.op}(): ${reason}`, { cause }));
    }
    progress.attempts = Math.max(progress.attempts, view.attempts + 1);
    // This fails only if the host has stopped, and stop() reports why.
    await this.#child.ask({ op: "answer-prompt", prompt: id, answer }).catch(() => {});
  }
}
