import { fieldsOf, Table } from "../parts.tsx";
import {
  ForgetButton,
  labelOf,
  listOf,
  rejoin,
  resetForm,
  type SectionProps,
  SystemEntry,
  useEdits,
} from "./editing.tsx";

export function Groups({ resources }: SectionProps) {
  const { outcome, edit, forget, dismiss } = useEdits();
  const add = (event: SubmitEvent) =>
    edit({ action: "introduce group", name: fieldsOf(event)("name") }, resetForm(event));
  const membersOf = (name: string) =>
    resources.members.filter(({ group }) => group === name).map(({ reader }) => reader);
  function forgetGroup(name: string) {
    const members = rejoin(resources, ({ group }) => group === name);
    forget(
      { action: "forget group", name },
      { label: labelOf(resources, name), undo: { action: "introduce group", name }, members },
    );
  }
  return (
    <section id="groups">
      <h3>Groups of readers</h3>
      {resources.groups.length > 0 && (
        <Table label="Groups of readers" head={["Name", "Readers", "Action"]}>
          {resources.groups.map(({ name, scope }) => (
            <tr key={name}>
              <th scope="row">{labelOf(resources, name)}</th>
              <td>
                {listOf(resources, membersOf(name)) || <span class="quiet">None yet. Tick the group above.</span>}
              </td>
              <td class="whole">
                {scope === "system" ? (
                  <SystemEntry />
                ) : (
                  <ForgetButton what={labelOf(resources, name)} forget={() => forgetGroup(name)} />
                )}
              </td>
            </tr>
          ))}
        </Table>
      )}
      <form class="fields" onSubmit={add} onInput={dismiss}>
        <label>
          New group
          <input name="name" required autocomplete="off" />
        </label>
        <button type="submit">Add group</button>
      </form>
      {outcome}
    </section>
  );
}
