// Signs PDFs as PAdES. LibPDF writes the signature as an incremental update, and the card signs only its attributes.
import { HttpTimestampAuthority, PDF } from "@libpdf/core";
import { cardCrypto, getSigningCertificate, signTogether } from "cardbridge/identity";
import { createCMSECDSASignature } from "pkijs";

const DAMAGED = "This file is damaged, or is not a PDF. Export it again from the program that made it.";
const ENCRYPTED = "This PDF is encrypted. Save a copy without a password or restrictions, and add that.";
const LOCKED = "A signer has locked this PDF, so another signature would break theirs. Ask for an unlocked copy.";
const NOT_APPENDABLE = "This tool would break the signatures that this PDF has. Sign it with another program.";

/** A PDF sets room aside for its signature. This much is for all but the signer's certificates. */
const ROOM = 16_384;

/** An author's certification, or a signer's lock on the document, allows no change if its permission P is 1. */
function forbidsChanges(pdf, signedFields) {
  const resolve = (reference) => pdf.getObject(reference);
  const certification = pdf.getCatalog().getDict("Perms", resolve)?.getDict("DocMDP", resolve);
  const references = [...(certification?.getArray("Reference", resolve) ?? [])];
  return [
    ...references.map((entry) => (entry.type === "ref" ? resolve(entry) : entry).getDict("TransformParams", resolve)),
    ...signedFields.map((field) => field.getDict().getDict("Lock", resolve)),
  ].some((limits) => limits?.getNumber("P", resolve)?.value === 1);
}

/** Returns the numbers of pages and of signatures, or else the `problem` that keeps the file from being signed. */
export async function inspect(bytes) {
  try {
    const pdf = await PDF.load(bytes);
    if (pdf.isEncrypted) return { problem: ENCRYPTED };
    // What the library has repaired may differ from what the user's viewer shows.
    if (pdf.recoveredViaBruteForce || pdf.getPageCount() === 0) return { problem: DAMAGED };
    const signed = (pdf.getForm()?.getSignatureFields() ?? []).filter((field) => field.isSigned());
    if (forbidsChanges(pdf, signed)) return { problem: LOCKED };
    // The library rewrites a file that it cannot append to.
    if (signed.length > 0 && pdf.canSaveIncrementally() !== null) return { problem: NOT_APPENDABLE };
    return { pages: pdf.getPageCount(), signatures: signed.length };
  } catch {
    // The library also fails on a kind of encryption that it does not know.
    return { problem: new TextDecoder("latin1").decode(bytes).includes("/Encrypt") ? ENCRYPTED : DAMAGED };
  }
}

/** Tries the server first, so that the user does not give a PIN for signatures that would then be lost. */
async function reachTimestampServer(url) {
  const authority = new HttpTimestampAuthority(url, { fetch: (...request) => fetch(...request) });
  try {
    await authority.timestamp(new Uint8Array(32), "SHA-256");
  } catch (cause) {
    const remedy = "Check its address, and that it allows requests from this page (CORS).";
    throw new Error(`The timestamp server gave no timestamp. ${remedy} ${cause.message}`, { cause });
  }
  return authority;
}

/** Signs each `{ name, bytes }` with one PIN. The result for each is as from `Promise.allSettled`. */
export async function signPdfs(files, timestampServer) {
  const timestampAuthority = timestampServer ? await reachTimestampServer(timestampServer) : undefined;
  const { certificate, chain, algorithms } = await getSigningCertificate();
  // The library cannot label a signature as RSA-PSS.
  const algorithm = algorithms.find((name) => !name.startsWith("PS"));
  if (!algorithm) throw new Error("This card signs only with RSA-PSS, which this tool cannot put into a PDF.");
  const isEcdsa = algorithm.startsWith("ES");

  const signerWith = (key) => ({
    certificate: new Uint8Array(certificate),
    certificateChain: chain.map((issuer) => new Uint8Array(issuer)),
    keyType: isEcdsa ? "EC" : "RSA",
    signatureAlgorithm: key.algorithm.name,
    async sign(data, hash) {
      const signature = await cardCrypto.subtle.sign({ name: key.algorithm.name, hash }, key, data);
      // WebCrypto gives an ECDSA signature as r‖s, and CMS wants it in DER.
      return new Uint8Array(isEcdsa ? createCMSECDSASignature(signature) : signature);
    },
  });
  const options = {
    subFilter: "ETSI.CAdES.detached",
    digestAlgorithm: `SHA-${algorithm.slice(2)}`,
    estimatedSize: [certificate, ...chain].reduce((size, { byteLength }) => size + byteLength, ROOM),
    timestampAuthority,
  };
  const tasks = files.map(({ name, bytes }) => ({
    description: name,
    async run(key) {
      const pdf = await PDF.load(bytes);
      // Without a new name the library takes the first empty signature field, which may be meant for someone else.
      const fieldName = `Signature-${crypto.randomUUID()}`;
      return (await pdf.sign({ ...options, fieldName, signer: signerWith(key) })).bytes;
    },
  }));
  return signTogether({ certificate, algorithm, tasks });
}
