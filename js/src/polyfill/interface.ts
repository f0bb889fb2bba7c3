// Defines interfaces that look like the browser's own. Their state is kept in WeakMaps, where a page cannot see it.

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

/** Adds a read-only attribute. Like a native getter, its getter has a name and cannot be used as a constructor. */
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

export function defineOperations<State>(
  prototype: object,
  states: WeakMap<object, State>,
  operations: Record<string, Operation<State>>,
): void {
  for (const [member, [arity, steps]] of Object.entries<Operation<State>>(operations)) {
    const holder = {
      [member](this: object, ...args: unknown[]): Promise<unknown> {
        // WebIDL requires an operation that returns a promise to reject, and never to throw.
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
    Object.defineProperty(holder[member], "length", readOnly(arity));
    Object.assign(prototype, holder);
  }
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
  defineOperations(object.prototype, states, operations);
  return {
    object,
    wrap(state) {
      const instance = Object.create(object.prototype);
      states.set(instance, state);
      return instance;
    },
  };
}
