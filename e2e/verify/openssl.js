// Makes keys, certificates and tokens with the openssl command, so that none comes from the code under test.

import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const folder = mkdtempSync(join(tmpdir(), "verify-"));
process.on("exit", () => rmSync(folder, { recursive: true }));
let files = 0;
const newFile = () => join(folder, String(++files));

const openssl = (args, input) => execFileSync("openssl", args, { input, stdio: "pipe" });

/** Makes a key: a number of bits gives RSA, and a name gives that curve. */
export function newKey(kind = "P-256") {
  const path = newFile();
  const [algorithm, option] =
    typeof kind === "number" ? ["RSA", `rsa_keygen_bits:${kind}`] : ["EC", `ec_paramgen_curve:${kind}`];
  const quicker = kind === 4096 ? ["-pkeyopt", "rsa_keygen_primes:4"] : [];
  openssl(["genpkey", "-algorithm", algorithm, "-pkeyopt", option, ...quicker, "-out", path]);
  return path;
}

export const CA = ["basicConstraints=critical,CA:true", "keyUsage=critical,keyCertSign"];
export const SIGN_IN = ["keyUsage=critical,digitalSignature", "extendedKeyUsage=clientAuth"];

/** Makes a certificate. Without an issuer it is self-signed, and with negative days it has expired. */
export function issue(subject, extensions, issuer, { key = newKey(), days = 30, hash = "sha256" } = {}) {
  const [path, settings] = [newFile(), newFile()];
  writeFileSync(settings, extensions.join("\n"));
  const request = openssl(["req", "-new", "-key", key, "-subj", subject.startsWith("/") ? subject : `/CN=${subject}`]);
  const signer = issuer ? ["-CA", issuer.path, "-CAkey", issuer.key] : ["-key", key];
  openssl(["x509", "-req", ...signer, "-days", `${days}`, `-${hash}`, "-extfile", settings, "-out", path], request);
  const pem = readFileSync(path, "utf8");
  return { key, path, pem, der: Buffer.from(pem.replaceAll(/-----.*-----/g, ""), "base64") };
}

/** Converts an ECDSA signature from DER to r‖s. */
function concatenated(signature, bits) {
  const digits = { 256: 64, 384: 96, 512: 132 }[bits];
  const integers = `${openssl(["asn1parse", "-inform", "DER"], signature)}`.matchAll(/INTEGER *:(\w+)/g);
  return Buffer.from([...integers].map(([, hex]) => hex.padStart(digits, "0")).join(""), "hex");
}

export function makeToken({ key, der }, algorithm, origin, challenge) {
  const bits = algorithm.slice(2);
  const digest = (input, ...options) => openssl(["dgst", `-sha${bits}`, "-binary", ...options], input);
  const padding = algorithm.startsWith("PS")
    ? ["-sigopt", "rsa_padding_mode:pss", "-sigopt", "rsa_pss_saltlen:-1"]
    : [];
  const signature = digest(Buffer.concat([digest(origin), digest(challenge)]), "-sign", key, ...padding);
  return {
    unverifiedCertificate: der.toString("base64"),
    algorithm,
    signature: (algorithm.startsWith("ES") ? concatenated(signature, bits) : signature).toString("base64"),
    format: "web-eid:1.0",
    appVersion: "https://example.org/releases/1",
  };
}
