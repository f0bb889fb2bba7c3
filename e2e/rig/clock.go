//go:build e2e && linux

package rig

// StopClock makes the page's timers of 100 ms or more run only by Elapse, so that a slow machine makes
// no pause between two steps. A timer that is already set keeps the real clock.
func (b *Tab) StopClock() {
	b.T.Helper()
	b.Eval(`
		const [timers, set, clear] = [new Map(), setTimeout, clearTimeout];
		let [now, last] = [0, 1e6];
		setTimeout = (run, delay, ...values) =>
			delay >= 100 ? (timers.set(++last, [now + delay, () => run(...values)]), last) : set(run, delay, ...values);
		clearTimeout = (id) => timers.delete(id) || clear(id);
		elapse = (time) => {
			now += time;
			let count = 0;
			for (const [id, [due, run]] of timers) if (due <= now && timers.delete(id)) run(), count++;
			return count;
		};`)
}

// Elapse moves a stopped clock forward, and reports whether a timer ran.
func (b *Tab) Elapse(milliseconds int) bool {
	b.T.Helper()
	return b.Eval(`return elapse(given[0])`, milliseconds) != "0"
}
