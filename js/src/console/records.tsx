import { useState } from "preact/hooks";
import { ask } from "./connection.ts";
import type { Reader, Tag, TagRecord } from "./messages.ts";
import { Empty, Hex, Problem, Table, useRequests } from "./parts.tsx";

/** PC/SC gives every contactless card an ATR of this form. */
const CONTACTLESS_ATR = /^3B8.8001/;

function RecordRows({ records, within = "" }: { records: TagRecord[]; within?: string }) {
  return records.map(({ recordType, mediaType, id, lang, text, payload, records: inner }, place) => (
    <>
      <tr>
        <th scope="row">{`${within}${place + 1}`}</th>
        <td>
          <bdi>{recordType}</bdi> <bdi class="quiet">{mediaType ?? lang}</bdi>
          {id && <div class="quiet">ID {id}</div>}
        </td>
        <td class="content">
          <bdi>{text}</bdi>
        </td>
        <td class="content">
          <Hex of={payload} />
        </td>
      </tr>
      {inner && <RecordRows records={inner} within={`${within}${place + 1}.`} />}
    </>
  ));
}

function TagContents({ uid, records, problem }: Tag) {
  return (
    <div id="records">
      <p>
        UID <Hex of={uid} />
      </p>
      <Problem text={problem} />
      {!problem && records.length === 0 && <p class="quiet">The tag has no records.</p>}
      {records.length > 0 && (
        <Table label="NDEF records" head={["Record", "Type", "Content", "Bytes"]}>
          <RecordRows records={records} />
        </Table>
      )}
    </div>
  );
}

export function Records({ reader }: { reader: Reader | undefined }) {
  const [shown, setShown] = useState<{ of: number; tag: Tag }>();
  const { busy, problem, run } = useRequests(reader?.card?.insertion);
  if (!reader?.card || reader.card.mute || !CONTACTLESS_ATR.test(reader.card.atr.atr))
    return <Empty>Put an NFC tag on a contactless reader to see its records.</Empty>;
  const thisCard = reader.card.insertion;
  const read = () => run(async () => setShown({ of: thisCard, tag: await ask("records", { reader: reader.name }) }));
  return (
    <>
      <div>
        <button id="read-tag" type="button" class="primary" onClick={read}>
          {busy ? "Reading…" : "Read the tag"}
        </button>
      </div>
      <Problem text={problem} />
      {shown?.of === thisCard && <TagContents {...shown.tag} />}
    </>
  );
}
