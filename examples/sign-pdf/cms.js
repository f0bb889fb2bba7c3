// A detached CMS signature (RFC 5652), which is what a PDF holds.
import { ObjectIdentifier, OctetString, Set as SetOf } from "asn1js";
import * as pki from "pkijs";

const CONTENT_TYPE = "1.2.840.113549.1.9.3";
const MESSAGE_DIGEST = "1.2.840.113549.1.9.4";

/** For each of the card's algorithms: the hash function, its identifier, and the identifier of the signature. */
export const ALGORITHMS = {
  ES256: ["SHA-256", pki.id_sha256, "1.2.840.10045.4.3.2"],
  ES384: ["SHA-384", pki.id_sha384, "1.2.840.10045.4.3.3"],
  RS256: ["SHA-256", pki.id_sha256, "1.2.840.113549.1.1.11"],
};

export async function signDetached(content, certificateDer, algorithm, signDigest) {
  const [hash, hashId, signatureId] = ALGORITHMS[algorithm];
  const certificate = pki.Certificate.fromBER(certificateDer);
  const attributes = [
    [CONTENT_TYPE, new ObjectIdentifier({ value: pki.id_ContentType_Data })],
    [MESSAGE_DIGEST, new OctetString({ valueHex: await crypto.subtle.digest(hash, content) })],
  ].map(([type, value]) => new pki.Attribute({ type, values: [value] }));

  // The card signs these attributes, one of which is the content's digest.
  const signed = new SetOf({ value: attributes.map((attribute) => attribute.toSchema()) }).toBER();
  const signature = await signDigest(await crypto.subtle.digest(hash, signed));

  const digestAlgorithm = new pki.AlgorithmIdentifier({ algorithmId: hashId });
  const signer = new pki.SignerInfo({
    version: 1,
    sid: new pki.IssuerAndSerialNumber({ issuer: certificate.issuer, serialNumber: certificate.serialNumber }),
    digestAlgorithm,
    signedAttrs: new pki.SignedAndUnsignedAttributes({ type: 0, attributes }),
    signatureAlgorithm: new pki.AlgorithmIdentifier({ algorithmId: signatureId }),
    // sign() gives an ECDSA signature as r‖s, and CMS wants it in DER.
    signature: new OctetString({
      valueHex: algorithm.startsWith("ES") ? pki.createCMSECDSASignature(signature) : signature,
    }),
  });
  const signedData = new pki.SignedData({
    version: 1,
    digestAlgorithms: [digestAlgorithm],
    encapContentInfo: new pki.EncapsulatedContentInfo({ eContentType: pki.id_ContentType_Data }),
    certificates: [certificate],
    signerInfos: [signer],
  });
  const wrapped = new pki.ContentInfo({ contentType: pki.id_ContentType_SignedData, content: signedData.toSchema() });
  return new Uint8Array(wrapped.toSchema().toBER());
}
