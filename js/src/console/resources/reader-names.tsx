import { fieldsOf, Table } from "../parts.tsx";
import { ForgetButton, labelOf, rejoin, resetForm, type SectionProps, SystemEntry, useEdits } from "./editing.tsx";

export function ReaderNames({ resources, readers }: SectionProps) {
  const { outcome, edit, forget, dismiss } = useEdits();
  const attached = (device: string) => readers.find(({ name }) => name === device);
  const show = (text: string) => attached(text)?.label ?? labelOf(resources, text);
  // An attached reader is listed under its own name too, so that it can be put in a group without an alias.
  const ownNames = readers.map(
    ({ name }) => resources.readers.find((entry) => entry.name === name) ?? { name, device: name, scope: undefined },
  );
  const rows = [...ownNames, ...resources.readers.filter(({ name }) => !attached(name))];

  function add(event: SubmitEvent) {
    const field = fieldsOf(event);
    // A reader's own name may start or end with a space, which the field's text has lost.
    const device = readers.find(({ name }) => name.trim() === field("device"))?.name ?? field("device");
    edit(
      { action: "introduce reader", name: field("name"), device, attached: readers.map(({ name }) => name) },
      resetForm(event),
    );
  }

  function forgetName(name: string, device: string) {
    const members = rejoin(resources, ({ reader }) => reader === name);
    forget(
      { action: "forget reader", name },
      { label: show(name), undo: { action: "introduce reader", name, device }, members },
    );
  }

  function groupBoxes(name: string, device: string) {
    return resources.groups.map(({ name: group }) => {
      const member = resources.members.find((entry) => entry.reader === name && entry.group === group);
      return (
        <label key={group} class="member">
          <input
            type="checkbox"
            aria-label={`${show(name)} is in ${show(group)}`}
            checked={member !== undefined}
            disabled={member?.scope === "system"}
            onChange={() => edit({ action: member ? "forget member" : "introduce member", name, device, group })}
          />{" "}
          {show(group)}
        </label>
      );
    });
  }

  return (
    <section id="names">
      <h3>Reader names</h3>
      {rows.length > 0 && (
        <Table label="Reader names" head={["Name", "Groups", "Action"]}>
          {rows.map(({ name, device, scope }) => (
            <tr key={name}>
              <th scope="row">
                {show(name)}
                {name !== device && <span class="quiet state">Another name for {show(device)}</span>}
                {!attached(device) && <span class="quiet state">Not attached</span>}
              </th>
              <td>{groupBoxes(name, device)}</td>
              <td class="whole">
                {scope === "system" && <SystemEntry />}
                {scope === "user" && <ForgetButton what={show(name)} forget={() => forgetName(name, device)} />}
              </td>
            </tr>
          ))}
        </Table>
      )}
      <form class="fields" onSubmit={add} onInput={dismiss}>
        <label>
          Reader
          <input name="device" list="attached" placeholder="Pick one, or type its name" required autocomplete="off" />
        </label>
        <datalist id="attached">
          {readers.map(({ name }) => (
            <option key={name} value={name} />
          ))}
        </datalist>
        <label>
          New name
          <input name="name" required autocomplete="off" />
        </label>
        <button type="submit">Add name</button>
      </form>
      {outcome}
    </section>
  );
}
