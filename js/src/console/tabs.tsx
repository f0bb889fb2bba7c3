import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";

/** A hidden panel stays mounted, so that it keeps its history. */
export function Tabs({ panels }: { panels: Record<string, ComponentChildren> }) {
  const names = Object.keys(panels);
  const [shown, show] = useState(0);
  function step(event: KeyboardEvent) {
    const to = { ArrowLeft: shown - 1, ArrowRight: shown + 1, Home: 0, End: -1 }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    const next = (to + names.length) % names.length;
    show(next);
    document.getElementById(`tab-${names[next]}`)?.focus();
  }
  return (
    <div class="box tabs">
      <div role="tablist" aria-label="Tools" onKeyDown={step}>
        {names.map((name, index) => (
          <button
            key={name}
            id={`tab-${name}`}
            type="button"
            role="tab"
            aria-selected={index === shown}
            aria-controls={name}
            tabIndex={index === shown ? 0 : -1}
            onClick={() => show(index)}
          >
            {name}
          </button>
        ))}
      </div>
      {names.map((name, index) => (
        <div key={name} id={name} role="tabpanel" aria-labelledby={`tab-${name}`} hidden={index !== shown}>
          {panels[name]}
        </div>
      ))}
    </div>
  );
}
