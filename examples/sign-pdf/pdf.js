// Writes a PDF of one page with a signature. To sign a document that exists already, use a PDF library.

/** The room for the signature, in hex. It is set aside first, because the signature covers the rest of the file. */
const ROOM = `<${"0".repeat(16_384)}>`;
const RANGE = "[0 0 0 0]".padEnd(40);

function write(text) {
  const line = text.replaceAll(/[^ -~]/g, "?").replaceAll(/[\\()]/g, "\\$&");
  const drawing = `BT /F1 12 Tf 72 770 Td (${line}) Tj ET`;
  const now = new Date().toISOString().replaceAll(/\D/g, "").slice(0, 14);
  const objects = [
    "<< /Type /Catalog /Pages 2 0 R /AcroForm << /Fields [4 0 R] /SigFlags 3 >> >>",
    "<< /Type /Pages /Kids [3 0 R] /Count 1 /MediaBox [0 0 595 842] >>",
    "<< /Type /Page /Parent 2 0 R /Annots [4 0 R] /Contents 7 0 R /Resources << /Font << /F1 6 0 R >> >> >>",
    "<< /Type /Annot /Subtype /Widget /FT /Sig /T (Signature) /Rect [0 0 0 0] /F 132 /P 3 0 R /V 5 0 R >>",
    `<< /Type /Sig /Filter /Adobe.PPKLite /SubFilter /adbe.pkcs7.detached /M (D:${now}Z)
       /ByteRange ${RANGE} /Contents ${ROOM} >>`,
    "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>",
    `<< /Length ${drawing.length} >>\nstream\n${drawing}\nendstream`,
  ];
  // The file is ASCII throughout, so a string's length is its size in bytes.
  let body = "%PDF-1.7\n";
  let table = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`;
  for (const [index, object] of objects.entries()) {
    table += `${String(body.length).padStart(10, "0")} 00000 n \n`;
    body += `${index + 1} 0 obj\n${object}\nendobj\n`;
  }
  return `${body}${table}trailer\n<< /Size ${objects.length + 1} /Root 1 0 R >>\nstartxref\n${body.length}\n%%EOF\n`;
}

/** `signContent` gets the bytes that the signature covers, and returns a detached CMS signature of them. */
export async function makeSignedPdf(text, signContent) {
  const file = write(text);
  const [start, end] = [file.indexOf(ROOM), file.indexOf(ROOM) + ROOM.length];
  const range = `[0 ${start} ${end} ${file.length - end}]`.padEnd(RANGE.length);
  const [before, after] = [file.slice(0, start).replace(RANGE, range), file.slice(end)];
  const signature = (await signContent(new TextEncoder().encode(before + after))).toHex();
  if (signature.length > ROOM.length - 2) throw new Error("The certificate is too large for this example.");
  return `${before}<${signature.padEnd(ROOM.length - 2, "0")}>${after}`;
}
