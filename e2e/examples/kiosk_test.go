//go:build e2e && linux

package examples

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"path/filepath"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/host"
	"cardbridge/host/ws"
	"cardbridge/internal/testing/testcard"
	"cardbridge/permissions"
	"cardbridge/rm"
	"cardbridge/rm/db"
	"cardbridge/sim"
)

var taps = flag.Int("taps", 300, "how many badges TestKiosk taps")

// kiosk is the program behind a page. It runs in the test's process, so that its heap can be measured.
type kiosk struct {
	*testing.T
	prox    *sim.Prox
	folder  string
	manager *rm.Manager
	stop    func()
	refuses atomic.Bool
	prompts atomic.Int32
}

func newKiosk(t *testing.T) *kiosk {
	k := &kiosk{T: t, prox: sim.NewProxDU(0), folder: t.TempDir()}
	require.NoError(t, k.database().IntroduceReader("Door", k.prox.Names()[0]))
	k.start()
	t.Cleanup(func() { k.stop() })
	return k
}

func (k *kiosk) database() *db.DB { return db.Open(filepath.Join(k.folder, "resources.json"), "") }

func (k *kiosk) ask(context.Context, permissions.Question) (permissions.Decision, error) {
	k.prompts.Add(1)
	if k.refuses.Load() {
		return "", nil
	}
	return permissions.Always, nil
}

func (k *kiosk) start() {
	quiet := slog.New(slog.DiscardHandler)
	k.manager = rm.New()
	require.NoError(k, k.manager.UseDatabase(k.database()))
	require.NoError(k, k.prox.Plug(k.manager))
	authority := permissions.New(permissions.Config{Folder: k.folder, Ask: k.ask, Log: quiet})
	h := host.New(host.Config{Backend: k.manager, Authority: authority, Log: quiet})
	listener, err := net.Listen("tcp", rig.UsualAddress)
	require.NoError(k, err)
	life, end := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() { _ = ws.Serve(life, listener, ws.Config{Host: h, Log: quiet}) })
	k.stop = sync.OnceFunc(func() {
		end()
		serving.Wait()
		k.prox.Unplug()
		assert.NoError(k, k.manager.Close())
	})
}

// followList has nextBadge(n) wait for the page's nth badge, and give the latest with its number.
const followList = `
	const list = document.querySelector("ol");
	let changed;
	taps = 0;
	new MutationObserver(() => changed?.()).observe(list, { childList: true });
	nextBadge = async (n) => {
		while ((list.firstChild?.value ?? 0) < n) {
			let timer;
			await new Promise((resolve, reject) => {
				changed = resolve;
				timer = setTimeout(() => reject(new Error("badge " + n + " was lost: " + document.body.innerText)), given[0]);
			});
			clearTimeout(timer);
		}
		return list.firstChild.value + " " + list.firstChild.textContent;
	};`

func heaps(page *rig.Tab) (ofPage, ofProgram int) {
	ofPage, err := strconv.Atoi(page.Eval(`await gc({ type: "major", execution: "async" }); return performance.memory.usedJSHeapSize`))
	require.NoError(page.T, err)
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // The second one empties the pools.
	runtime.ReadMemStats(&stats)
	return ofPage, int(stats.HeapAlloc)
}

func TestKiosk(t *testing.T) {
	origin, k := serveExample(t, "uid"), newKiosk(t)
	k.refuses.Store(true)
	page := rig.StartChromiumWithin(context.Background(), t, chromedp.Flag("enable-precise-memory-info", true)).Visit(origin)
	page.AwaitText("output", "^Out of service.*refused")
	k.refuses.Store(false)
	page.Do(chromedp.Click("button"))
	page.AwaitText("output", "^Tap a badge")
	page.Eval(followList, (rig.Patience / 3).Milliseconds())

	random := rand.New(rand.NewPCG(1, 0))
	models := []sim.Card{sim.NewDESFire(), sim.NewNTAG213(), sim.NewType4(), sim.NewUltralight()}
	var badge sim.Card
	var uid []byte
	var pageBefore, programBefore, goroutines int
	for n := 1; n <= *taps; n++ {
		// One in ten taps is of the same badge again.
		if n == 1 || random.IntN(10) > 0 {
			var err error
			uid = []byte{4, 0, 0, 1, byte(n >> 16), byte(n >> 8), byte(n)}
			badge, err = sim.Personalize(models[random.IntN(len(models))], sim.Options{UID: uid})
			require.NoError(t, err)
		}
		k.prox.Insert(badge)
		want := fmt.Sprintf("%d %X", n, uid)
		// The script is always the same, because the page would keep each new one in its heap.
		got, err := page.Evaluate(`nextBadge(++taps)`)
		require.NoError(t, err)
		require.Equal(t, want, got)
		if n == *taps/80*20 {
			k.stop()
			page.AwaitText("output", "^Out of service")
			page.Eval(`
				const output = document.querySelector("output");
				shown = new Promise((resolve) => {
					new MutationObserver(() => output.value.startsWith("UID") && resolve(output.value)).observe(output, { childList: true });
				});`)
			k.start()
			require.Equal(t, fmt.Sprintf("UID %X", uid), page.Eval(`return shown`))
			require.Equal(t, want, page.Eval(`return nextBadge(0)`), "the badge that was left lying is not counted again")
		}
		k.prox.Remove(sim.Contactless)
		switch {
		// Unlike a real one, this replug takes no time, and so shows only in an event count that has fallen.
		case n%20 == 3:
			k.prox.Unplug()
			require.NoError(t, k.prox.Plug(k.manager))
		case random.IntN(20) == 0:
			k.prox.Remove(k.prox.Insert(testcard.New(testcard.OnlyT0)))
		}
		if n == *taps/3 {
			pageBefore, programBefore = heaps(page)
			goroutines = runtime.NumGoroutine()
		}
	}
	page.AwaitText("output", "^Tap a badge")
	assert.Equal(t, fmt.Sprintf("%d %X", *taps, uid), page.Eval(`return nextBadge(0)`))
	assert.EqualValues(t, 2, k.prompts.Load(), "the one that was refused, and one more")

	pageAfter, programAfter := heaps(page)
	t.Logf("heaps after %d and %d taps: page %d and %d bytes, program %d and %d", *taps/3, *taps, pageBefore, pageAfter, programBefore, programAfter)
	assert.Less(t, pageAfter-pageBefore, 256<<10)
	assert.Less(t, programAfter-programBefore, 256<<10)
	assert.Less(t, runtime.NumGoroutine()-goroutines, 10)
}

func TestTheHelpersTakeAReaderWithASecondNameForOne(t *testing.T) {
	k := newKiosk(t)
	k.prox.Insert(sim.NewMifare1K())
	page := rig.StartChromium(t).Visit(rig.NewSite(t).URL)
	own := k.prox.Names()[0]
	assert.Equal(t, own, page.Eval(rig.LoadPackage+`
		const { pickCard } = await import("/npm/pick-card.js");
		return pickCard(await navigator.smartCard.establishContext());`))
	page.Eval(`
		const { watchCards } = await import("/npm/apdu.js");
		watches = [watchCards(), watchCards({ readers: (name) => name === "Door" })];`)
	const next = `return (await Promise.all(watches.map((watch) => watch.next()))).map(({ value }) => value.type + " " + value.reader).join()`
	assert.Equal(t, "inserted "+own+",inserted Door", page.Eval(next))
	k.prox.Remove(sim.Contactless)
	assert.Equal(t, "removed "+own+",removed Door", page.Eval(next))
}

func TestExampleNFCDoesNotWriteAfterRead(t *testing.T) {
	origin, k := serveExample(t, "nfc"), newKiosk(t)
	page := rig.StartChromium(t).Visit(origin)
	page.Do(chromedp.Click("#write"), chromedp.Click("#read"))
	tag, err := sim.Personalize(sim.NewNTAG213(), sim.Options{Text: "Old"})
	require.NoError(t, err)
	k.prox.Insert(tag)
	page.AwaitText("output", "text: Old")
	page.Do(chromedp.Click("#read"))
	page.AwaitText("output", "text: Old")
	k.stop()
	page.AwaitText("output", "Press Read")
}
