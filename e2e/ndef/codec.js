// Runs npm's ndef package on each case from standard input: it decodes our message, and encodes the records.
import { json } from "node:stream/consumers";
import ndef from "ndef";

const bytes = (base64) => [...Buffer.from(base64 ?? "", "base64")];
const base64 = (data) => Buffer.from(data).toString("base64");

function toRecord({ Format, Type, ID, Payload, Text }) {
  const type = Buffer.from(bytes(Type)).toString();
  if (Text && type === "U") return ndef.uriRecord(Text, bytes(ID));
  if (Text && type === "T") return ndef.textRecord(Text, "de-CH", bytes(ID));
  return ndef.record(Format, type, bytes(ID), bytes(Payload));
}

function fromRecord({ tnf, type, id, payload, value }) {
  const field = (data) => (data.length > 0 ? base64(data) : null);
  return { Format: tnf, Type: field(type), ID: field(id), Payload: field(payload), Text: value };
}

const answers = (await json(process.stdin)).map(({ Records, Message }) => ({
  Records: ndef.decodeMessage(bytes(Message)).map(fromRecord),
  Message: base64(ndef.encodeMessage(Records.map(toRecord))),
}));
console.log(JSON.stringify(answers));
