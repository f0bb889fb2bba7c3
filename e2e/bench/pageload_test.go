//go:build e2e && linux

package bench

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/systeminfo"
	"github.com/chromedp/cdproto/target"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"cardbridge/e2e/rig"
)

// reportLoad tells the site how long the page took to load. The site's answer is the next page's address.
const reportLoad = `<script>
	onload = async () => {
		const query = new URLSearchParams({ took: performance.now(), api: "smartCard" in (frames[0] ?? self).navigator });
		location.replace(await (await fetch("/loaded?" + query)).text());
	};
</script>`

// pageLoader loads pages in a tab that DevTools is not attached to, because DevTools makes every frame
// and every script dearer than it is for a user.
type pageLoader struct {
	b       *testing.B
	browser *rig.Tab
	next    chan string
	loaded  chan *http.Request
	hasAPI  bool
}

func newPageLoader(b *testing.B, browser *rig.Tab, hasAPI bool) *pageLoader {
	site := rig.NewSite(b)
	l := &pageLoader{b, browser, make(chan string), make(chan *http.Request, 1), hasAPI}
	site.Routes.HandleFunc("/frame", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `<!doctype html><p>A frame</p><script>document.title = "frame"</script>`)
	})
	site.Routes.HandleFunc("/page", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, `<!doctype html><link rel="icon" href="data:,"><p>A page</p>`, reportLoad)
		frames, _ := strconv.Atoi(r.FormValue("frames"))
		for frame := range frames {
			fmt.Fprintf(w, `<iframe src="/frame?%d"></iframe>`, frame)
		}
	})
	site.Routes.HandleFunc("/loaded", func(w http.ResponseWriter, r *http.Request) {
		l.loaded <- r
		select {
		case address := <-l.next:
			fmt.Fprint(w, address)
		case <-r.Context().Done():
		}
	})
	_, err := chromedp.CallBrowser(browser.CDP(), target.CreateTarget, target.CreateTargetParams{URL: site.URL + "/page"})
	require.NoError(b, err)
	rig.Receive(b, l.loaded)
	return l
}

// processorTimes returns the processor time that each of the browser's processes has used so far.
func (l *pageLoader) processorTimes() map[systeminfo.ProcessInfo]time.Duration {
	listed, err := chromedp.CallBrowser(l.browser.CDP(), systeminfo.GetProcessInfo, cdp.Empty{})
	require.NoError(l.b, err)
	times := map[systeminfo.ProcessInfo]time.Duration{}
	for _, process := range listed.ProcessInfo {
		// Chromium's own figure has steps of 10 ms. This is the clock that clock_getcpuclockid(3) returns.
		var used unix.Timespec
		if unix.ClockGettime(int32(^process.ID<<3|2), &used) == nil {
			times[systeminfo.ProcessInfo{Type: process.Type, ID: process.ID}] = time.Duration(used.Nano())
		}
	}
	return times
}

// loadCost holds the milliseconds of each of costNames.
type loadCost [3]float64

var costNames = [...]string{"until load", "processor, renderers", "processor, whole browser"}

func (l *pageLoader) load(frames int) (cost loadCost) {
	before := l.processorTimes()
	l.next <- fmt.Sprintf("/page?frames=%d", frames)
	report := rig.Receive(l.b, l.loaded)
	assert.Equal(l.b, strconv.FormatBool(l.hasAPI), report.FormValue("api"))
	took, err := strconv.ParseFloat(report.FormValue("took"), 64)
	require.NoError(l.b, err)
	cost[0] = took
	// The browser paints and tidies up after the load event. That must not fall into another browser's turn.
	time.Sleep(time.Duration(30+4*frames) * time.Millisecond)
	for process, used := range l.processorTimes() {
		spent := (used - before[process]).Seconds() * 1000
		cost[2] += spent
		if process.Type == "renderer" {
			cost[1] += spent
		}
	}
	return cost
}

// chromiumWithScripts starts Chromium with our extension, after change has been applied to its folder.
func chromiumWithScripts(b *testing.B, change func(folder string)) *rig.Tab {
	a := rig.NewAccount(b)
	folder := filepath.Join(a.Home, "extension")
	a.Cardbridge("extension", "--out", folder, "--browser", "chromium")
	change(folder)
	browser := rig.StartChromiumWithin(b.Context(), b, chromedp.Env(a.Environment...),
		chromedp.Flag("disable-extensions", false), chromedp.Flag("load-extension", folder))
	rig.AwaitWorker(browser)
	return browser
}

// emptyScripts leaves only what the browser spends on injecting content scripts, whatever they hold.
func emptyScripts(b *testing.B) func(folder string) {
	return func(folder string) {
		for _, name := range []string{"page.js", "nfc.js", "content.js"} {
			require.NoError(b, os.WriteFile(filepath.Join(folder, name), []byte(";"), 0o600))
		}
	}
}

// compareLoads lets the browsers take turns, and prints each one's cost beside that of the first.
func compareLoads(work string, frames, rounds int, names []string, loaders []*pageLoader) {
	const warmUps = 2
	samples := make([][]loadCost, len(loaders))
	for round := range warmUps + rounds {
		for turn := range loaders {
			which := (round + turn) % len(loaders)
			if cost := loaders[which].load(frames); round >= warmUps {
				samples[which] = append(samples[which], cost)
			}
		}
	}
	for kind, costName := range costNames {
		median := func(which int) float64 {
			var values []float64
			for _, cost := range samples[which] {
				values = append(values, cost[kind])
			}
			slices.Sort(values)
			return values[len(values)/2]
		}
		text := fmt.Sprintf("%s: median %.1f ms", names[0], median(0))
		for which := 1; which < len(loaders); which++ {
			text += fmt.Sprintf(" | %s: %.1f ms, %+.1f%%", names[which], median(which), 100*(median(which)/median(0)-1))
		}
		row(work+", "+costName, "%s (n=%d)", text, rounds)
	}
}

func BenchmarkPagesThatUseNoCard(b *testing.B) {
	names := []string{"no extension", "empty scripts", "cardbridge"}
	loaders := []*pageLoader{
		newPageLoader(b, rig.StartChromiumWithin(b.Context(), b, chromedp.Flag("disable-extensions", false)), false),
		newPageLoader(b, chromiumWithScripts(b, emptyScripts(b)), false),
		newPageLoader(b, chromiumWithScripts(b, func(string) {}), true),
	}
	b.Run("30 frames", func(*testing.B) { compareLoads("30 frames", 30, 40, names, loaders) })
	b.Run("plain", func(*testing.B) { compareLoads("Plain page", 0, 60, names, loaders) })
}
