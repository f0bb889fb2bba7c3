// Tells the embedding page how establishContext() ends in this frame.
Promise.try(() => navigator.smartCard.establishContext())
  .then(
    () => "resolved",
    (error) => error.name,
  )
  .then((outcome) => parent.postMessage(outcome, "*"));
