// Prints what cardbridge/verify says of a token, for each origin. The token's own certificate is trusted.
import { verifySignIn } from "../../../js/dist/npm/verify.js";

const [text, challenge, ...origins] = process.argv.slice(2);
const token = JSON.parse(text);
const trusted = Buffer.from(token.unverifiedCertificate, "base64");
for (const origin of origins) {
  const verdict = verifySignIn(token, { origin, challenge, trusted });
  console.log(
    await verdict.then(
      () => "accepted",
      (error) => error.code ?? error,
    ),
  );
}
