// What goes wrong while a page, and not the test, is the caller.

const unreported = new Set<Problems>();

/** A test that never calls stop() must still fail. */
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

  /** Returns them as one error, if there are any, and takes no more. */
  take(): unknown {
    this.#taken = true;
    if (unreported.delete(this) && unreported.size === 0) process.off("exit", reportAtExit);
    return combine(this.#errors);
  }
}
