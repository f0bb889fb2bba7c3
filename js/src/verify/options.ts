// Checks the options at run time, because many servers are plain JavaScript.

/** The length of 32 bytes in base64. */
const MIN_CHALLENGE_LENGTH = 44;

function isOrigin(text: unknown): boolean {
  if (typeof text !== "string" || !URL.canParse(text)) return false;
  const { protocol, host } = new URL(text); // its `origin` would be "null" for an isolated web app
  return host !== "" && text === `${protocol}//${host}`;
}

const isFlag = (value: unknown) => value === undefined || typeof value === "boolean";

const RULES: Record<string, [isRight: (value: unknown) => boolean, wanted: string]> = {
  origin: [isOrigin, 'like "https://example.org", with no path and no default port'],
  challenge: [
    (value) => typeof value === "string" && value.length >= MIN_CHALLENGE_LENGTH,
    `the string given to signIn(), of ${MIN_CHALLENGE_LENGTH} characters or more`,
  ],
  acceptAllPurpose: [isFlag, "true or false"],
  checkRevocation: [isFlag, "true or false"],
  isRevoked: [(value) => value === undefined || typeof value === "function", "a function"],
};

/** `own` names the options that the caller takes beside those of both functions. */
export function checkOptions(caller: string, options: unknown, own: string[]): void {
  const refuse = (why: string) => new TypeError(`${caller}(): ${why}.`);
  const known = [...own, "trusted", "checkRevocation", "isRevoked"];
  if (typeof options !== "object" || !options) throw refuse(`the options must be an object with ${known.join(", ")}`);
  // A misspelt checkRevocation would otherwise let revoked cards in.
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown) throw refuse(`there is no option "${unknown}"; choose from ${known.join(", ")}`);
  for (const [name, [isRight, wanted]] of Object.entries(RULES)) {
    if (known.includes(name) && !isRight(Reflect.get(options, name))) throw refuse(`${name} must be ${wanted}`);
  }
}
