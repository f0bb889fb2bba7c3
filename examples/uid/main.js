import "cardbridge";
import { pickCard } from "cardbridge/pick-card";

const GET_UID = Uint8Array.of(0xff, 0xca, 0x00, 0x00, 0x00);

async function readUid() {
  const context = await navigator.smartCard.establishContext();
  const reader = await pickCard(context);
  const { connection } = await context.connect(reader, "shared", { preferredProtocols: ["t0", "t1"] });
  try {
    const answer = new Uint8Array(await connection.transmit(GET_UID)).toHex();
    return answer.endsWith("9000") ? `UID ${answer.slice(0, -4)}` : `This card gives no UID (${answer})`;
  } finally {
    await connection.disconnect();
  }
}

document.querySelector("button").onclick = async () => {
  document.querySelector("output").value = await readUid().catch((error) => error.message);
};
