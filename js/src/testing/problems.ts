// Collects the errors that happen while a page is using a card. No call of the test's is pending then, so they are
// thrown later, by stop().

const unreported = new Set<Problems>();

/** Reports the errors when Node exits, so that a test that never calls stop() still fails. */
function reportAtExit(): void {
  for (const problems of unreported) console.error("A cardbridge host was never stopped:", problems.take());
  process.exitCode ||= 1;
}

export function combine(errors: readonly unknown[]): unknown {
  const messages = errors.map((error) => (error as Error | undefined)?.message ?? String(error));
  return errors.length > 1 ? new AggregateError(errors, [...new Set(messages)].join("\n")) : errors[0];
}

export class Problems {
  #errors: Error[] = [];
  #taken = false;

  add(error: Error): void {
    if (this.#taken) return;
    this.#errors.push(error);
    if (unreported.size === 0) process.on("exit", reportAtExit);
    unreported.add(this);
  }

  /** Returns the collected errors as one, or undefined if there are none. Errors added later are ignored. */
  take(): unknown {
    this.#taken = true;
    if (unreported.delete(this) && unreported.size === 0) process.off("exit", reportAtExit);
    return combine(this.#errors);
  }
}
