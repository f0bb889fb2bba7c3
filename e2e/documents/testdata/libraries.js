// Signs with PKI.js and xadesjs as a site would.
import { ObjectIdentifier, OctetString } from "asn1js";
import { configure } from "cardbridge";
import * as identity from "cardbridge/identity";
import * as pki from "pkijs";
import * as xades from "xadesjs";

const engine = new pki.CryptoEngine({ crypto: identity.cardCrypto });
xades.Application.setEngine("card", identity.cardCrypto);

async function signCms(text, { certificate, chain }, key, hash) {
  const certificates = [certificate, ...chain].map((der) => pki.Certificate.fromBER(der));
  const [{ issuer, serialNumber }] = certificates;
  const digest = await identity.cardCrypto.subtle.digest(hash, new TextEncoder().encode(text));
  const attributes = [
    ["1.2.840.113549.1.9.3", new ObjectIdentifier({ value: pki.id_ContentType_Data })],
    ["1.2.840.113549.1.9.4", new OctetString({ valueHex: digest })],
  ].map(([type, value]) => new pki.Attribute({ type, values: [value] }));
  const signer = new pki.SignerInfo({
    version: 1,
    sid: new pki.IssuerAndSerialNumber({ issuer, serialNumber }),
    signedAttrs: new pki.SignedAndUnsignedAttributes({ type: 0, attributes }),
  });
  const encapContentInfo = new pki.EncapsulatedContentInfo({ eContentType: pki.id_ContentType_Data });
  const signed = new pki.SignedData({ version: 1, encapContentInfo, certificates, signerInfos: [signer] });
  await signed.sign(key, 0, hash, undefined, engine);
  const cms = new pki.ContentInfo({ contentType: pki.id_ContentType_SignedData, content: signed.toSchema() });
  return new Uint8Array(cms.toSchema().toBER());
}

async function signXml(text, { certificate, chain }, key, hash) {
  const x509 = [certificate, ...chain].map((der) => new Uint8Array(der).toBase64());
  const references = [{ uri: "", hash, transforms: ["enveloped", "c14n"] }];
  const signed = new xades.SignedXml();
  await signed.Sign({ hash }, key, xades.Parse(text), { x509, signingCertificate: x509[0], references });
  return new TextEncoder().encode(signed.toString());
}

Object.assign(globalThis, identity, { configure, signCms, signXml });
