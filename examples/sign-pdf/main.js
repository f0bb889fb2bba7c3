// Makes a PDF, and has the user sign it. The card signs only a digest, so the PDF never leaves the page.
import "cardbridge";
import { getSigningCertificate, sign } from "cardbridge/identity";
import { ALGORITHMS, signDetached } from "./cms.js";
import { makeSignedPdf } from "./pdf.js";

async function signText(text) {
  const { certificate, algorithms } = await getSigningCertificate();
  const algorithm = algorithms.find((name) => name in ALGORITHMS);
  if (!algorithm) throw new Error(`This example cannot sign with ${algorithms.join(" or ")}.`);
  const signDigest = (digest) => sign({ certificate, digest, algorithm, description: `A PDF that says: ${text}` });
  return makeSignedPdf(text, (content) => signDetached(content, certificate, algorithm, signDigest));
}

const form = document.querySelector("form");
const output = document.querySelector("output");
form.onsubmit = async (event) => {
  event.preventDefault();
  output.replaceChildren();
  try {
    const href = URL.createObjectURL(new Blob([await signText(form.text.value)], { type: "application/pdf" }));
    output.append(Object.assign(document.createElement("a"), { href, download: "signed.pdf", text: "Save the PDF" }));
  } catch (error) {
    output.append(`Failed: ${error.message}`);
  }
};
