import "cardbridge";
import { getSigningCertificate, sign, signIn } from "cardbridge/identity";

const output = document.querySelector("output");

async function ask(path, options) {
  const response = await fetch(path, options);
  if (!response.ok) throw new Error(await response.text());
  return response.text();
}

const post = (path, body) => ask(path, { method: "POST", body: JSON.stringify(body) });
const base64 = (bytes) => btoa(String.fromCharCode(...new Uint8Array(bytes)));

async function whoIsIn() {
  const user = await ask("/user");
  return user ? `Signed in as ${user}` : "Signed out";
}

async function logIn() {
  const challenge = await post("/challenge");
  await post("/login", { challenge, token: await signIn({ challenge }) });
  return whoIsIn();
}

async function signTerms() {
  const terms = await ask("/terms");
  const { certificate, chain, algorithms } = await getSigningCertificate();
  const [algorithm] = algorithms;
  const signature = await sign({ certificate, algorithm, data: new TextEncoder().encode(terms), description: terms });
  return post("/terms", {
    certificate: base64(certificate),
    chain: chain.map(base64),
    algorithm,
    signature: base64(signature),
  });
}

/** Shows how an action ends. The buttons are off until then, so that a double click opens one prompt. */
async function run(action) {
  const buttons = document.querySelectorAll("button");
  for (const button of buttons) button.disabled = true;
  output.value = await action().catch((error) => `Failed: ${error.message}`);
  for (const button of buttons) button.disabled = false;
}

document.querySelector("#sign-in").onclick = () => run(logIn);
document.querySelector("#sign").onclick = () => run(signTerms);
document.querySelector("#sign-out").onclick = () => run(() => post("/logout").then(whoIsIn));
run(whoIsIn);
