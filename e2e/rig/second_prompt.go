//go:build e2e && linux

package rig

// OpenAgain opens a served prompt in a second tab, which may then be reloaded however slow the machine is.
// A prompt that no tab shows for a moment counts as closed, and the first tab prevents that.
func (b *Tab) OpenAgain() (second *Tab, address string) {
	address = b.Eval(`
		views = (await fetch(location.pathname + "/wait")).body.getReader();
		await views.read();
		return location.href;`)
	second = b.Open(address)
	second.BringToFront()
	return second, address
}
