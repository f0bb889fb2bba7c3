// Lets libraries that are written for WebCrypto, such as PKI.js and xadesjs, sign with a card.

import { toBufferSource } from "../polyfill/convert.ts";
import type { BatchError } from "./errors.ts";
import { type SignOptions, sign, signAll } from "./sign.ts";

export type CardKeyOptions = Omit<SignOptions, "digest">;

export interface SignTogetherOptions<Result> extends Omit<CardKeyOptions, "description"> {
  /** Each `run` makes one document with the key that it is given. It must not wait for another task. */
  tasks: readonly { description?: string | undefined; run(key: CryptoKey): Promise<Result> }[];
}

type SignData = (data: Uint8Array<ArrayBuffer>) => Promise<ArrayBuffer>;

const NAMES: Partial<Record<string, string>> = { ES: "ECDSA", PS: "RSA-PSS", RS: "RSASSA-PKCS1-v1_5" };
const CURVES: Partial<Record<string, string>> = { 256: "P-256", 384: "P-384", 512: "P-521" };

const cardKeys = new WeakMap<CryptoKey, { bits: number; signData: SignData }>();

function newKey(jwaName: string, signData: SignData): CryptoKey {
  const [family, bits] = [String(jwaName).slice(0, 2), String(jwaName).slice(2)];
  const [name, namedCurve] = [NAMES[family], CURVES[bits]];
  if (!name || !namedCurve) throw new TypeError("The algorithm must be one that getSigningCertificate() gave.");
  // As in WebCrypto, only an RSA key names its hash function.
  const algorithm = family === "ES" ? { name, namedCurve } : { name, hash: { name: `SHA-${bits}` } };
  const key: CryptoKey = { type: "private", extractable: false, usages: ["sign"], algorithm };
  cardKeys.set(key, { bits: Number(bits), signData });
  return key;
}

const nameOf = (algorithm: AlgorithmIdentifier): string =>
  String(typeof algorithm === "string" ? algorithm : algorithm.name).toUpperCase();

async function signWithAnyKey(algorithm: AlgorithmIdentifier, key: CryptoKey, data: BufferSource) {
  const card = cardKeys.get(key);
  if (!card) return crypto.subtle.sign(algorithm, key, data);
  // The library writes what it asked for into the document, so any other kind of signature would be invalid there.
  const [name, hash, saltLength] = [key.algorithm.name, `SHA-${card.bits}`, card.bits / 8];
  const asked = { hash, saltLength, ...(Object(algorithm) as Partial<EcdsaParams & RsaPssParams>) };
  const isPss = name === NAMES.PS;
  if (nameOf(algorithm) !== nameOf(name) || nameOf(asked.hash) !== hash || (isPss && asked.saltLength !== saltLength)) {
    const salt = isPss ? ` and a saltLength of ${saltLength}` : "";
    throw new DOMException(`This key signs only ${name} with ${hash}${salt}. Ask for that.`, "InvalidAccessError");
  }
  return card.signData(toBufferSource(data)()?.slice() ?? new Uint8Array());
}

/** The browser's `crypto`, whose `subtle.sign` also takes a card's keys. Give it to a library as its engine. */
export const cardCrypto: Crypto = {
  getRandomValues: (array) => crypto.getRandomValues(array),
  randomUUID: () => crypto.randomUUID(),
  get subtle() {
    return new Proxy(crypto.subtle, {
      get(subtle, name) {
        const member: unknown = name === "sign" ? signWithAnyKey : Reflect.get(subtle, name);
        return typeof member === "function" ? member.bind(subtle) : member;
      },
    });
  },
};

/** Returns a private key for `cardCrypto`. The user confirms each of its signatures. */
export function cardKey({ certificate, algorithm, description, signal }: CardKeyOptions): CryptoKey {
  return newKey(algorithm, (data) => sign({ certificate, algorithm, description, signal, data }));
}

/**
 * Runs the tasks at once, each with a key for `cardCrypto`. When every task has asked for its signature or has ended,
 * one prompt asks the user for them all. If that ends early, the tasks that were signed for still finish.
 */
export async function signTogether<Result>({
  certificate,
  algorithm,
  tasks,
  signal,
}: SignTogetherOptions<Result>): Promise<PromiseSettledResult<Result>[]> {
  type Request = {
    item: { data: BufferSource; description: string | undefined };
    resolve(signature: ArrayBuffer): void;
    reject(error: unknown): void;
  };

  // A library hashes for an unknown time before it signs, so a timer could not tell when the batch is whole.
  async function signWhenAllWait(): Promise<void> {
    if (states.some(({ ended, requests }) => !ended && requests.length === 0)) return;
    const batch = states.flatMap(({ requests }) => requests.splice(0));
    if (batch.length === 0) return;
    let signatures: ArrayBuffer[];
    let failure: unknown;
    try {
      signatures = await signAll({ certificate, algorithm, signal, items: batch.map(({ item }) => item) });
    } catch (error) {
      failure = error;
      signatures = (error as Partial<BatchError> | undefined)?.signatures ?? [];
    }
    for (const [index, { resolve, reject }] of batch.entries()) {
      const signature = signatures[index];
      if (signature) resolve(signature);
      else reject(failure);
    }
  }

  const states = tasks.map((task) => {
    const requests: Request[] = [];
    const key = newKey(algorithm, (data) => {
      queueMicrotask(signWhenAllWait);
      const item = { data, description: task.description };
      return new Promise((resolve, reject) => requests.push({ item, resolve, reject }));
    });
    return { task, key, requests, ended: false };
  });
  return Promise.allSettled(
    states.map(async (state) => {
      try {
        return await state.task.run(state.key);
      } finally {
        state.ended = true;
        queueMicrotask(signWhenAllWait);
      }
    }),
  );
}
