import "cardbridge";
import { signIn } from "cardbridge/identity";

const output = document.querySelector("output");

async function ask(path, options) {
  const response = await fetch(path, options);
  if (!response.ok) throw new Error(await response.text());
  return response.text();
}

async function showUser() {
  const user = await ask("/user");
  output.value = user ? `Signed in as ${user}` : "Signed out";
}

const showError = (error) => {
  output.value = `Failed: ${error.message}`;
};

async function logIn() {
  const token = await signIn({ challenge: await ask("/challenge", { method: "POST" }) });
  await ask("/login", { method: "POST", body: JSON.stringify(token) });
}

document.querySelector("#sign-in").onclick = () => logIn().then(showUser).catch(showError);
document.querySelector("#sign-out").onclick = () => ask("/logout", { method: "POST" }).then(showUser).catch(showError);
showUser().catch(showError);
