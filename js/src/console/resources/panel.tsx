import { useLatest } from "../connection.ts";
import type { Reader } from "../messages.ts";
import { Empty, Problem } from "../parts.tsx";
import { CardTypes } from "./card-types.tsx";
import { type Choice, FindCard } from "./find.tsx";
import { Groups } from "./groups.tsx";
import { ReaderNames } from "./reader-names.tsx";

export function ResourcesPanel({ readers, ...choice }: { readers: Reader[] } & Choice) {
  const resources = useLatest("resources");
  if (!resources) return <Empty>This console has no resource database.</Empty>;
  const section = { resources, readers };
  return (
    <>
      <Problem text={resources.problem} />
      <FindCard {...section} {...choice} />
      <ReaderNames {...section} />
      <Groups {...section} />
      <CardTypes {...section} atr={readers.find(({ name }) => name === choice.chosen)?.card?.atr.atr} />
    </>
  );
}
