import "cardbridge";
import { watchCards } from "cardbridge/apdu";

try {
  for await (const { type, reader } of watchCards()) {
    postMessage(`${reader} ${type === "inserted" ? "holds a card" : "is empty"}`);
  }
} catch (error) {
  postMessage(error.message);
}
