// The page: a list of PDFs to look at, sign and save. No file leaves the browser.
import "cardbridge";
import { zipSync } from "fflate";
import { inspect, signPdfs } from "./pades.js";

/** One prompt lists no more than this. */
const MAX_BATCH = 500;

const $ = (selector, within = document) => within.querySelector(selector);
const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
// The type is fixed, so that the browser never shows a chosen file as a page of this site.
const addressOf = (bytes) => URL.createObjectURL(new Blob([bytes], { type: "application/pdf" }));

/** Each is `{ name, bytes, url, row, state }`, and its state is "unsigned", "signed" or "unusable". */
const files = new Set();
const filesThatAre = (wanted) => [...files].filter(({ state }) => state === wanted);
let shown;

function updateButtons() {
  const [unsigned, signed] = [filesThatAre("unsigned").length, filesThatAre("signed").length];
  $("#sign").disabled = unsigned === 0;
  $("#sign").textContent = unsigned === 0 ? "Sign" : `Sign ${count(Math.min(unsigned, MAX_BATCH), "PDF")}`;
  $("#save-all").hidden = signed < 2;
  $("#save-all").textContent = `Save ${signed} as a ZIP file`;
}

function setState(file, state, text) {
  file.state = state;
  file.row.className = state;
  $(".status", file.row).textContent = text;
}

function show(file) {
  shown = file;
  for (const { row } of files) $(".name", row).ariaCurrent = String(row === file?.row);
  $("iframe").hidden = !file;
  $("iframe").src = file ? `${file.url}#navpanes=0` : "about:blank";
}

function remove(file) {
  files.delete(file);
  file.row.remove();
  URL.revokeObjectURL(file.url);
  if (file === shown) show(undefined);
  updateButtons();
}

async function add(chosen) {
  for (const source of chosen) {
    // A folder, or a file that has gone, cannot be read. It is then reported as no PDF.
    const bytes = new Uint8Array(await source.arrayBuffer().catch(() => []));
    const { problem, pages, signatures } = await inspect(bytes);
    const row = $("template").content.firstElementChild.cloneNode(true);
    const file = { name: source.name, bytes, url: addressOf(bytes), row };
    Object.assign($(".name", row), { textContent: file.name, disabled: Boolean(problem), onclick: () => show(file) });
    Object.assign($(".remove", row), { ariaLabel: `Remove ${file.name}`, onclick: () => remove(file) });
    const earlier = signatures ? `, ${count(signatures, "earlier signature")}` : "";
    setState(file, problem ? "unusable" : "unsigned", problem ?? count(pages, "page") + earlier);
    files.add(file);
    $("ul").append(row);
    if (!shown && !problem) show(file);
  }
  updateButtons();
}

/** Files from different folders can share a name, and one would replace the other in the ZIP file. */
function unusedName(original) {
  const taken = new Set([...files].map(({ savedName }) => savedName?.toLowerCase()));
  for (let number = 1; ; number++) {
    const name = `${original.replace(/\.pdf$/i, "")}-signed${number > 1 ? `-${number}` : ""}.pdf`;
    if (!taken.has(name.toLowerCase())) return name;
  }
}

function keepSigned(file, bytes, text) {
  URL.revokeObjectURL(file.url);
  Object.assign(file, { bytes, url: addressOf(bytes), savedName: unusedName(file.name) });
  const link = { href: file.url, download: file.savedName, ariaLabel: `Save ${file.savedName}`, hidden: false };
  Object.assign($("a", file.row), link);
  setState(file, "signed", text);
  if (file === shown) show(file);
}

async function signUnsigned() {
  const batch = filesThatAre("unsigned").slice(0, MAX_BATCH);
  const server = $("#timestamp-server").value;
  const results = await signPdfs(batch, server);
  for (const [index, { value, reason }] of results.entries()) {
    if (value) keepSigned(batch[index], value, server ? "Signed, with a timestamp" : "Signed");
    else setState(batch[index], "unsigned", `Not signed: ${reason.message}`);
  }
  const unusable = filesThatAre("unusable").length;
  const others = unusable > 0 ? ` ${count(unusable, "other file")} cannot be signed.` : "";
  return `Signed ${results.filter(({ value }) => value).length} of ${count(batch.length, "PDF")}.${others}`;
}

$("form").onsubmit = async (event) => {
  event.preventDefault();
  $("fieldset").disabled = true;
  $("output").value = "Continue in cardbridge's window.";
  $("output").value = await signUnsigned().catch((error) => `Nothing was signed. ${error.message}`);
  $("fieldset").disabled = false;
  updateButtons();
};

$("#save-all").onclick = () => {
  const entries = filesThatAre("signed").map(({ savedName, bytes }) => [savedName, bytes]);
  const href = URL.createObjectURL(new Blob([zipSync(Object.fromEntries(entries), { level: 0 })]));
  Object.assign(document.createElement("a"), { href, download: "signed.zip" }).click();
};

$("#chooser").onchange = ({ target }) => {
  add([...target.files]);
  target.value = ""; // so that the same file can be chosen again
};
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  add([...event.dataTransfer.files]);
};
