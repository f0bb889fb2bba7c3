import { render } from "preact";
import { useState } from "preact/hooks";
import { AnswerToReset } from "./atr.tsx";
import { CardHeader } from "./card.tsx";
import { useLatest } from "./connection.ts";
import { Memory } from "./memory.tsx";
import { Problem } from "./parts.tsx";
import { PermissionsPanel } from "./permissions.tsx";
import { ReaderList } from "./readers.tsx";
import { Records } from "./records.tsx";
import { ignoreRepeats } from "./repeats.ts";
import { ResourcesPanel } from "./resources/panel.tsx";
import { Simulator } from "./simulator.tsx";
import { Tabs } from "./tabs.tsx";
import { Trace } from "./trace.tsx";
import { Workbench } from "./workbench.tsx";

function Console() {
  const closed = useLatest("closed");
  const { readers, problem, simulation } = useLatest("readers") ?? {};
  const [chosen, choose] = useState<string>();
  // The first reader with a card is chosen once. After that only the user changes the choice, so that a command
  // never goes to a reader that nobody chose.
  const firstWithCard = readers?.find(({ card }) => card);
  if (chosen === undefined && firstWithCard) choose(firstWithCard.name);
  const reader = readers?.find(({ name }) => name === chosen);
  return (
    <>
      <header>
        <h1>
          <span class="brand">cardbridge</span> console
        </h1>
        <Problem text={closed ? "This console is closed. Open another with: cardbridge console" : problem} />
      </header>
      <div class="columns" inert={closed ?? false}>
        <aside>
          {readers && <ReaderList readers={readers} chosen={chosen} choose={choose} />}
          {simulation && <Simulator {...simulation} />}
        </aside>
        <main>
          <CardHeader reader={reader} />
          <Tabs
            panels={{
              Workbench: <Workbench reader={reader} readers={readers ?? []} />,
              ATR: <AnswerToReset reader={reader} />,
              Memory: <Memory reader={reader} />,
              NFC: <Records reader={reader} />,
              Trace: <Trace />,
              Resources: <ResourcesPanel readers={readers ?? []} chosen={chosen} choose={choose} />,
              Permissions: <PermissionsPanel />,
            }}
          />
        </main>
      </div>
    </>
  );
}

ignoreRepeats();
render(<Console />, document.body);
