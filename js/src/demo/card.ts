// The simulated cards.

/** Inserts or removes a simulated card. This is the only call in the demo that a real site could not make. */
export async function moveCard(card: "piv" | "mifare-1k" | "ntag213", onReader: boolean): Promise<void> {
  const response = await fetch(`cards/${card}`, { method: onReader ? "PUT" : "DELETE" });
  if (!response.ok) throw new Error(await response.text());
}
