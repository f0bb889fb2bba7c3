import "cardbridge";
import { readUid, toHex, watchCards } from "cardbridge/apdu";

const show = (text) => document.querySelector("output").replaceChildren(text);
const showError = (error) => show(error.message);
for await (const card of watchCards({ onError: showError })) {
  if (card.type === "inserted") await readUid(card).then((uid) => show(`UID ${toHex(uid)}`), showError);
}
