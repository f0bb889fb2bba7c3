import { ask, useLatest } from "./connection.ts";
import type { Grant, KindPolicy, Policy, ReaderRule } from "./messages.ts";
import { Empty, Problem, Table, useRequests } from "./parts.tsx";

const DECISIONS: Record<Grant["decision"], string> = {
  always: "Always allowed",
  once: "Allowed this time",
  block: "Blocked",
  embargo: "May not ask for a while",
};

const when = (time: string | undefined): string => (time ? new Date(time).toLocaleString() : "");

function subjectOf({ kind, allReaders, readerLabel }: Grant): string {
  if (kind === "nfc") return "Reading and writing NFC tags";
  if (kind) return kind === "identity" ? "Sign-ins and signatures that you confirm" : kind;
  return allReaders ? "All readers" : readerLabel || "The reader list";
}

/** A block outranks an allowance, so an allowance that has no effect is left out. */
function rulesOfKind(policy: Policy, { allow = [], block = [], off }: KindPolicy = {}, action: string): string[] {
  if (off) return [`No site may ${action}.`];
  const blocked = [...block, ...(policy.block ?? [])];
  const allowed = [...new Set([...(policy.allow ?? []), ...allow])].filter((origin) => !blocked.includes(origin));
  return [
    ...block.map((origin) => `${origin} may not ${action}.`),
    ...allowed.map((origin) => `${origin} may ${action}.`),
  ];
}

function rulesForReaders({ sites, kinds, only, never }: ReaderRule): string[] {
  const who = sites?.join(", ") ?? "Sites";
  const access = kinds ? ` for ${kinds.join(" or ")} access` : "";
  return [
    ...(only ? [`${who} may use only these readers${access}: ${only.join(", ")}.`] : []),
    ...(never ? [`${who} may not use these readers${access}: ${never.join(", ")}.`] : []),
  ];
}

function rulesOf(policy: Policy): string[] {
  return [
    ...(policy.block ?? []).map((origin) => `${origin} is blocked.`),
    ...rulesOfKind(policy, policy.raw, "send commands to the card in any reader"),
    ...rulesOfKind(policy, policy.identity, "ask you to sign in or sign"),
    ...rulesOfKind(policy, policy.nfc, "read, write or lock NFC tags"),
    ...(policy.readerRules ?? []).flatMap(rulesForReaders),
    ...(policy.extensionIds ?? []).map((id) => `The extension ${id} may use cardbridge.`),
    ...(policy.pkcs11 ?? []).map((path) => `Certificates are also looked for with the PKCS#11 module ${path}.`),
    policy.noFoundModules && "Installed PKCS#11 modules are not looked for.",
    policy.noAddedModules && "The PKCS#11 modules that you add are not used.",
    policy.pinForEachSignature && "Each signature needs your PIN.",
    policy.requirePinPad && "Where a reader has a PIN pad, you must type your PIN on it.",
    policy.answerWebEid && "The extension answers sites that were written for Web eID.",
    policy.blockOthers && "Every site that is not allowed here is blocked.",
    policy.isolatedAppsOnly && "Only isolated web apps are let in.",
    policy.noPrompts && "Sites may not ask you.",
    ...(policy.keepCardState ?? []).map((origin) => `${origin} may use a card that someone else has unlocked.`),
    policy.vendorEscapes && "Vendor commands are passed to USB readers.",
  ].filter((rule) => typeof rule === "string");
}

export function PermissionsPanel() {
  const permissions = useLatest("permissions");
  const { problem, run } = useRequests();
  if (!permissions) return null;
  const { grants, policy, records, problems } = permissions;
  const rules = rulesOf(policy);
  function revoke({ origin, reader }: Grant) {
    document.getElementById("tab-Permissions")?.focus(); // The focused button is about to be removed.
    run(() => ask("revoke", { origin, reader }));
  }
  return (
    <>
      <Problem text={[...new Set([problem ?? [], problems].flat())].join("\n")} />
      <div id="grants">
        <h3>Grants</h3>
        {grants.length === 0 ? (
          <Empty>No site has a grant.</Empty>
        ) : (
          <Table label="Grants" head={["Site", "Access to", "Decision", "Since", "Action"]}>
            {grants.map((grant) => (
              <tr key={`${grant.origin} ${subjectOf(grant)} ${grant.decision}`}>
                <th scope="row">{grant.origin}</th>
                <td>{subjectOf(grant)}</td>
                <td>{DECISIONS[grant.decision]}</td>
                <td>{when(grant.since)}</td>
                <td class="whole">
                  <button type="button" onClick={() => revoke(grant)}>
                    {grant.reader ? "Revoke" : "Revoke site"}
                  </button>
                </td>
              </tr>
            ))}
          </Table>
        )}
      </div>
      <div id="policy">
        <h3>Administrator's policy</h3>
        {rules.length === 0 && <Empty>No rule is set.</Empty>}
        <ul>
          {rules.map((rule) => (
            <li key={rule}>{rule}</li>
          ))}
        </ul>
      </div>
      <div id="audit">
        <h3>Audit log</h3>
        {records.length === 0 ? (
          <Empty>Nothing is on record.</Empty>
        ) : (
          <Table label="Latest records of the audit log" head={["Time", "Site", "Event", "Reader"]}>
            {records.map(({ time, origin, event, reader }, place) => (
              <tr key={place}>
                <td>{when(time)}</td>
                <td>{origin}</td>
                <td>{event}</td>
                <td>{reader}</td>
              </tr>
            ))}
          </Table>
        )}
      </div>
    </>
  );
}
