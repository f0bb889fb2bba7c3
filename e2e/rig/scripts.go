//go:build e2e && linux

package rig

// LoadPackage is a script that imports the npm package as the global `cardbridge`.
const LoadPackage = `cardbridge = await import("/npm/index.js");`

// Scripts for Tab.Eval that several subjects use.
const (
	// HoldCard leaves a page inside a transaction, logged in to the test card.
	HoldCard = `
		connection = await connect();
		await new Promise((held) => {
			transaction = outcome(connection.startTransaction(async () => {
				held(await send(connection, 0, 0x20, 0, 0));
				await new Promise(() => {});
			}));
		});`
	AskIfLoggedIn = `return send(await connect(), 0, 0x22, 0, 0);`
	WaitForCard   = `
		const watcher = await navigator.smartCard.establishContext();
		await watcher.getStatusChange([{ readerName: "Virtual PCD 00 00", currentState: { empty: true } }]);`
	// LeaveWaiting starts a wait that nothing will end.
	LeaveWaiting = `
		const waiter = await navigator.smartCard.establishContext();
		wait = outcome(waiter.getStatusChange([{ readerName: "Virtual PCD 00 00", currentState: { present: true } }]));`
	EstablishOutcome = `return outcome(navigator.smartCard.establishContext());`
)

// Route returns the route that the npm package finds to the host, or the reason why it finds none.
func (b *Tab) Route(hostURL ...string) string {
	b.T.Helper()
	return b.Eval(LoadPackage+`
		cardbridge.configure({ host: given[0]?.[0] });
		const { route, reason } = await cardbridge.getRoute();
		return route ?? reason;`, hostURL)
}

// FirstReader is a script that returns the name of the first reader.
const FirstReader = `return (await (await navigator.smartCard.establishContext()).listReaders())[0];`
