// Answers navigator.permissions.query({ name: "nfc" }), which a browser without Web NFC rejects.

let state: PermissionState = "prompt";
let status: PermissionStatus | undefined;

/** A page cannot learn of a stored grant, so the state is "prompt" until the host has let this page in. */
export function notePermission(isGranted: boolean): void {
  const before = state;
  state = isGranted ? "granted" : "prompt";
  if (state !== before) status?.dispatchEvent(new Event("change"));
}

function createStatus(): PermissionStatus {
  const target: PermissionStatus = Object.setPrototypeOf(new EventTarget(), PermissionStatus.prototype);
  target.addEventListener("change", (event) => target.onchange?.(event));
  return Object.defineProperties(target, {
    name: { value: "nfc" },
    state: { get: () => state },
    onchange: { value: null, writable: true },
  });
}

/** The browser still answers every other name, and "nfc" too if it can. */
export function answerPermissionQueries(): void {
  const { prototype } = Permissions;
  const query = new Proxy(prototype.query, {
    apply(native, receiver, args) {
      const answer: Promise<PermissionStatus> = Reflect.apply(native, receiver, args);
      return answer.catch((error) => {
        if (receiver !== navigator.permissions || args[0]?.name !== "nfc") throw error;
        status ??= createStatus();
        return status;
      });
    },
  });
  Reflect.set(prototype, "query", query);
}
