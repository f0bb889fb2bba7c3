// Puts Web NFC together. install.ts runs this file, and all that it imports, only when a page first uses the API.

import { answerPermissionQueries } from "./permission.ts";
import { ReaderInterface } from "./reader.ts";
import { MessageInterface, ReadingEventInterface, RecordInterface } from "./records.ts";

export function implement(): Record<string, unknown> {
  answerPermissionQueries();
  const objects = [ReaderInterface, MessageInterface, RecordInterface, ReadingEventInterface];
  return Object.fromEntries(objects.map((object) => [object.name, object]));
}
