// WebIDL's conversions from JavaScript values. Each throws TypeError.

export type Converter<T> = (value: unknown) => T;

const isObject = (value: unknown): value is Record<PropertyKey, unknown> => Object(value) === value;

function check(condition: unknown, message: string): asserts condition {
  if (!condition) throw new TypeError(message);
}

/** Calls a built-in getter to check a value's type. This works across realms, and throws for an imitation. */
const brandedGet = (prototype: object, name: string, value: unknown): unknown => Reflect.get(prototype, name, value);

export const toText: Converter<string> = (value) => `${value}`;

export const toUnsignedLong: Converter<number> = (value) => (value as number) >>> 0;

export function toDouble(value: unknown): number {
  const number = +(value as number);
  check(Number.isFinite(number), "The number is not finite.");
  return number;
}

export function toEnforcedUnsignedLong(value: unknown): number {
  const number = Math.trunc(toDouble(value));
  check(number >= 0 && number <= 0xffffffff, "The number is outside the range of 'unsigned long'.");
  return number >>> 0;
}

export const toEnum =
  <const T extends string>(name: string, values: readonly T[]): Converter<T> =>
  (value) => {
    const text = toText(value) as T;
    check(values.includes(text), `'${text}' is not a valid ${name}; use one of: ${values.join(", ")}.`);
    return text;
  };

export const toSequence =
  <T>(convert: Converter<T>): Converter<T[]> =>
  (value) => {
    const iterate = isObject(value) && value[Symbol.iterator];
    check(typeof iterate === "function", "The value is not a sequence.");
    return Array.from({ [Symbol.iterator]: () => iterate.call(value) }, (item) => convert(item));
  };

export const optional =
  <T>(convert: Converter<T>): Converter<T | undefined> =>
  (value) =>
    value === undefined ? undefined : convert(value);

export const required =
  <T>(name: string, convert: Converter<T>): Converter<T> =>
  (value) => {
    check(value !== undefined, `The required member '${name}' is undefined.`);
    return convert(value);
  };

/** Members are read once each, in alphabetical order. */
export const toDictionary =
  <T extends object>(members: { [Name in keyof T]: Converter<T[Name]> }): Converter<T> =>
  (value) => {
    check(value === undefined || value === null || isObject(value), "The value is not a dictionary.");
    const result = {} as T;
    for (const name of Object.keys(members).sort() as (keyof T)[]) result[name] = members[name](value?.[name]);
    return result;
  };

export function toCallback(value: unknown): () => unknown {
  check(typeof value === "function", "The callback is not a function.");
  return value as () => unknown;
}

export function toSignal(value: unknown): AbortSignal {
  check(isObject(value), "The value is not an AbortSignal.");
  brandedGet(AbortSignal.prototype, "aborted", value);
  return value as unknown as AbortSignal;
}

/**
 * Checks now that the value is a BufferSource. The function returned gives its bytes later, or undefined if the
 * buffer has been detached by then.
 */
export function toBufferSource(value: unknown): () => Uint8Array | undefined {
  const view = ArrayBuffer.isView(value) ? value : undefined;
  const buffer = (view ? view.buffer : value) as ArrayBuffer;
  let fixed = false;
  try {
    brandedGet(ArrayBuffer.prototype, "byteLength", buffer);
    fixed = !brandedGet(ArrayBuffer.prototype, "resizable", buffer);
  } catch {
    // The check below throws a clearer error than the engine's.
  }
  check(fixed, "The value is not an ArrayBuffer or a view of one, or is shared or resizable.");
  return () => (buffer.detached ? undefined : new Uint8Array(buffer, view?.byteOffset, view?.byteLength));
}
