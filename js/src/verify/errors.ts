/** Why a token or a signature was refused. These never change, but later releases may add others. */
export type VerifyErrorCode =
  | "malformed-token"
  | "malformed-signature"
  | "unsupported-format"
  | "unsupported-algorithm"
  | "unsuitable-key"
  | "bad-signature"
  | "certificate-expired"
  | "certificate-not-yet-valid"
  | "wrong-key-usage"
  | "untrusted-certificate"
  | "certificate-revoked"
  | "revocation-unknown";

/** A token or a signature that must not be accepted. Its message never quotes either, so it is safe to log. */
export class VerifyError extends Error {
  override readonly name = "VerifyError";
  readonly code: VerifyErrorCode;

  constructor(code: VerifyErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}
