import { readUid, toHex } from "cardbridge/apdu";
import { pickCard } from "cardbridge/pick-card";

async function describeCard() {
  const reader = await pickCard(await navigator.smartCard.establishContext());
  return `UID ${toHex(await readUid(reader))}`;
}

document.querySelector("button").onclick = async () => {
  document.querySelector("output").value = await describeCard().catch((error) => error.responseCode ?? error.message);
};
