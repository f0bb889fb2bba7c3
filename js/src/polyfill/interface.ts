// Makes objects that look like the browser's own: all state stays in WeakMaps.

/** An operation's required argument count, and its steps. */
type Operation<State> = [arity: number, steps: (state: State, ...args: unknown[]) => Promise<unknown>];

export interface Interface<State, Instance> {
  /** The interface object, for the global scope. */
  readonly object: () => never;
  wrap(state: State): Instance;
}

const readOnly = (value: unknown): PropertyDescriptor => ({ value, configurable: true });

export function nameInterface(object: { prototype: unknown }, name: string): void {
  Object.defineProperties(object, { name: readOnly(name), prototype: { writable: false } });
  Object.defineProperty(object.prototype, Symbol.toStringTag, readOnly(name));
}

/** Adds an attribute whose getter is named, and not a constructor, as a native one is. */
export function defineAttribute(prototype: object, name: string, read: (receiver: unknown) => unknown): void {
  const holder = {
    get [name]() {
      const value = read(this);
      if (value === undefined) throw new TypeError("Illegal invocation");
      return value;
    },
  };
  Object.defineProperties(prototype, Object.getOwnPropertyDescriptors(holder));
}

export function defineInterface<State, Instance>(
  name: string,
  operations: Record<keyof Instance, Operation<State>>,
): Interface<State, Instance> {
  const states = new WeakMap<object, State>();
  function object(): never {
    throw new TypeError("Illegal constructor");
  }
  nameInterface(object, name);
  for (const [member, [arity, steps]] of Object.entries<Operation<State>>(operations)) {
    const holder = {
      [member](this: object, ...args: unknown[]): Promise<unknown> {
        // An operation that returns a promise never throws.
        try {
          const state = states.get(this);
          if (!state) throw new TypeError("Illegal invocation");
          if (args.length < arity) throw new TypeError(`${member}() needs ${arity} argument(s), not ${args.length}.`);
          return steps(state, ...args);
        } catch (error) {
          return Promise.reject(error);
        }
      },
    };
    object.prototype[member] = Object.defineProperty(holder[member], "length", readOnly(arity));
  }
  return {
    object,
    wrap(state) {
      const instance = Object.create(object.prototype);
      states.set(instance, state);
      return instance;
    },
  };
}
