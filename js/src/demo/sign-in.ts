// Signing in, for which the page gets neither the card nor the PIN.

import { byId, element, messageOf } from "../dom.ts";
import { signIn } from "../identity/index.ts";

async function post(path: string, body = ""): Promise<string> {
  const response = await fetch(path, { method: "POST", body });
  if (!response.ok) throw new Error(await response.text());
  return response.text();
}

export function offerSignIn(): void {
  const [button, result] = [byId("sign-in", HTMLButtonElement), byId("signed-in", HTMLElement)];
  button.addEventListener("click", async () => {
    button.disabled = true;
    result.replaceChildren(element("p", "quiet", "Confirm in cardbridge's own window. The PIN is 123456."));
    try {
      const token = await signIn({ challenge: await post("/challenge") });
      const name = await post("/sign-in", JSON.stringify(token));
      result.replaceChildren(element("strong", "good", `✓ The server has signed you in as “${name}”`));
    } catch (error) {
      result.replaceChildren(element("strong", "bad", messageOf(error)));
    }
    button.disabled = false;
  });
}
