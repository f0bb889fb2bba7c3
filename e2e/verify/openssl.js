// Makes keys, certificates, signatures, OCSP responses and CRLs with the openssl command, so that none comes from the code under test.

import { execFileSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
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
  if (kind === "RSA-PSS") {
    openssl(["genpkey", "-algorithm", kind, "-out", path]);
    return path;
  }
  const [algorithm, option] =
    typeof kind === "number" ? ["RSA", `rsa_keygen_bits:${kind}`] : ["EC", `ec_paramgen_curve:${kind}`];
  const quicker = kind === 4096 ? ["-pkeyopt", "rsa_keygen_primes:4"] : [];
  openssl(["genpkey", "-algorithm", algorithm, "-pkeyopt", option, ...quicker, "-out", path]);
  return path;
}

export const CA = ["basicConstraints=critical,CA:true", "keyUsage=critical,keyCertSign,cRLSign"];
export const SIGNING = ["keyUsage=critical,nonRepudiation"];
export const SIGN_IN = ["keyUsage=critical,digitalSignature", "extendedKeyUsage=clientAuth"];

/** Makes a certificate. Without an issuer it is self-signed, and with negative days it has expired. */
export function issue(subject, extensions, issuer, { key = newKey(), days = 30, hash = "sha256" } = {}) {
  const [path, settings] = [newFile(), newFile()];
  writeFileSync(settings, extensions.join("\n"));
  const request = openssl([
    "req",
    "-new",
    "-utf8",
    "-key",
    key,
    "-subj",
    subject.startsWith("/") ? subject : `/CN=${subject}`,
  ]);
  const signer = issuer ? ["-CA", issuer.path, "-CAkey", issuer.key] : ["-key", key];
  openssl(["x509", "-req", ...signer, "-days", `${days}`, `-${hash}`, "-extfile", settings, "-out", path], request);
  const pem = readFileSync(path, "utf8");
  return { key, path, pem, der: Buffer.from(pem.replaceAll(/-----.*-----/g, ""), "base64") };
}

/** Converts an ECDSA signature from DER to r‖s. */
function concatenated(signature, der) {
  const bits = Number(/\d{3}/.exec(new X509Certificate(der).publicKey.asymmetricKeyDetails.namedCurve));
  const integers = `${openssl(["asn1parse", "-inform", "DER"], signature)}`.matchAll(/INTEGER *:(\w+)/g);
  return Buffer.from([...integers].map(([, hex]) => hex.padStart(2 * Math.ceil(bits / 8), "0")).join(""), "hex");
}

export const PSS = ["-sigopt", "rsa_padding_mode:pss", "-sigopt", "rsa_pss_saltlen:-1"];

export const digestOf = (algorithm, input, ...options) =>
  openssl(["dgst", `-sha${algorithm.slice(2)}`, "-binary", ...options], input);

export function makeSigned({ key, der }, algorithm, data) {
  const signature = digestOf(algorithm, data, "-sign", key, ...(algorithm.startsWith("PS") ? PSS : []));
  return {
    certificate: der.toString("base64"),
    algorithm,
    signature: (algorithm.startsWith("ES") ? concatenated(signature, der) : signature).toString("base64"),
  };
}

export function makeToken(holder, algorithm, origin, challenge) {
  const data = Buffer.concat([origin, challenge].map((text) => digestOf(algorithm, text)));
  const { certificate, signature } = makeSigned(holder, algorithm, data);
  const appVersion = "https://example.org/releases/1";
  return { unverifiedCertificate: certificate, algorithm, signature, format: "web-eid:1.0", appVersion };
}

export const serialOf = ({ der }) => new X509Certificate(der).serialNumber;

/** Writes a CA's database, from lists of serial numbers. */
function database({ good = [], revoked = [] }) {
  const line = (status, when) => (serial) => `${status}\t491231000000Z\t${when}\t${serial}\tunknown\t/CN=${serial}\n`;
  const path = newFile();
  writeFileSync(path, [...good.map(line("V", "")), ...revoked.map(line("R", "200101000000Z,keyCompromise"))].join(""));
  return path;
}

export const ocspRequest = (holder, ca, ...options) =>
  openssl(["ocsp", "-issuer", ca.path, "-cert", holder.path, "-reqout", "-", ...options]);

/** Has `openssl ocsp` answer a request. Its own server would listen on every interface. */
export function ocspResponse(request, ca, { signer = ca, options = [], ...serials }) {
  const keys = ["-CA", ca.path, "-rsigner", signer.path, "-rkey", signer.key];
  return openssl(["ocsp", "-index", database(serials), ...keys, "-reqin", "-", "-respout", "-", ...options], request);
}

/** Makes a CRL in DER, which holds for two hours. With `extensions: null` and no entry it has version 1. */
export function makeCRL(ca, { extensions = [], options = [], ...serials } = {}) {
  const [settings, path] = [newFile(), newFile()];
  const section = extensions ? ["crl_extensions=crl", "[crl]", "authorityKeyIdentifier=keyid", ...extensions] : [];
  const own = ["[own]", `database=${database(serials)}`, "default_md=sha256"];
  writeFileSync(settings, [...own, ...section].join("\n"));
  const keys = ["-cert", ca.path, "-keyfile", ca.key];
  openssl(["ca", "-gencrl", "-config", settings, "-name", "own", ...keys, "-crlhours", "2", "-out", path, ...options]);
  return Buffer.from(readFileSync(path, "utf8").replaceAll(/-----.*-----/g, ""), "base64");
}
