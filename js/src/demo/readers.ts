// Following readers and cards as they come and go.

const PNP = "\\\\?PnP?\\Notification";

/** Calls show now and after each change, until something fails. A waiting context can do nothing else, so it has its own. */
export async function watchReaders(show: (readers: SmartCardReaderStateOut[]) => void): Promise<never> {
  const context = await navigator.smartCard.establishContext();
  let known = new Map<string, SmartCardReaderStateOut>();
  for (;;) {
    const states = [...(await context.listReaders()), PNP].map((readerName) => {
      const { eventState, eventCount = 0 } = known.get(readerName) ?? {};
      const { present = false, empty = false, mute = false, unavailable = false } = eventState ?? {};
      return { readerName, currentState: { present, empty, mute, unavailable }, currentCount: eventCount };
    });
    const changed = await context.getStatusChange(states);
    known = new Map(changed.map((state) => [state.readerName, state]));
    show(changed.filter(({ readerName, eventState }) => readerName !== PNP && !eventState.unknown));
  }
}
