import "cardbridge";

async function watch() {
  const context = await navigator.smartCard.establishContext();
  const [readerName] = await context.listReaders();
  if (!readerName) throw new Error("There is no reader.");
  for (let currentState = { unaware: true }; ; ) {
    const [{ eventState }] = await context.getStatusChange([{ readerName, currentState }]);
    if (eventState.unavailable) throw new Error("The reader has gone.");
    postMessage(`${readerName} ${eventState.present ? "holds a card" : "is empty"}`);
    currentState = eventState;
  }
}

watch().catch((error) => postMessage(error.message));
