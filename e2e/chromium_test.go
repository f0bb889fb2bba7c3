//go:build e2e && linux

package e2e

import (
	"context"
	"os"
	"os/exec"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type chromiumTab struct {
	t   testing.TB
	ctx context.Context
}

// startChromium returns the first tab of a new browser with a new profile.
func startChromium(t testing.TB, extra ...chromedp.ExecAllocatorOption) *tab {
	return startChromiumWithin(bounded(t), t, extra...)
}

func startChromiumWithin(life context.Context, t testing.TB, extra ...chromedp.ExecAllocatorOption) *tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath("chromium"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("js-flags", "--expose-gc"),
		chromedp.Flag("host-resolver-rules", "MAP *.test 127.0.0.1"),
		// Installing an app runs xdg-desktop-menu, which splits a home at its spaces and writes to the parts.
		chromedp.ModifyCmdFunc(func(cmd *exec.Cmd) { cmd.Dir = os.TempDir() }),
	)
	allocator, stop := chromedp.NewExecAllocator(life, append(options, extra...)...)
	t.Cleanup(stop)
	first := (&tab{t, chromiumTab{t, allocator}}).open("about:blank")
	// A browser that is only killed goes on writing to its profile for a while.
	t.Cleanup(func() { _ = first.closeTab() })
	return first
}

func (c chromiumTab) newTab() engine {
	ctx, closeTab := chromedp.NewContext(c.ctx)
	c.t.Cleanup(closeTab)
	return chromiumTab{c.t, ctx}
}

func (c chromiumTab) navigate(url string) error { return chromedp.Do(c.ctx, chromedp.Navigate(url)) }
func (c chromiumTab) closeTab() error           { return chromedp.Cancel(c.ctx) }

func (c chromiumTab) evaluate(script string) (string, error) {
	return chromedp.Run(c.ctx, chromedp.Evaluate[string](script, chromedp.EvalAwaitPromise))
}

// The rest is for Chromium's tabs only.

func (b *tab) cdp() context.Context { return b.engine.(chromiumTab).ctx }

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.cdp(), steps...))
}

// screenshot saves the page in the folder that SCREENSHOTS names, if it names one.
func (b *tab) screenshot(name string) {
	if folder := os.Getenv("SCREENSHOTS"); folder != "" {
		picture, err := chromedp.Run(b.cdp(), chromedp.CaptureScreenshot())
		require.NoError(b.t, err)
		require.NoError(b.t, os.WriteFile(folder+"/"+name+".png", picture, 0o644))
	}
}

// checkAccessible runs axe-core on the page, light and dark.
func (b *tab) checkAccessible(name string) {
	axe, err := os.ReadFile("../node_modules/axe-core/axe.min.js")
	require.NoError(b.t, err)
	_, err = b.evaluate(string(axe) + `;""`)
	require.NoError(b.t, err)
	for _, scheme := range []string{"dark", "light"} {
		_, err := chromedp.Call(b.cdp(), emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		require.NoError(b.t, err)
		assert.Equal(b.t, "[]", b.eval(`
			const { violations } = await axe.run({ preload: false });
			return violations.map(({ id, nodes }) => [id, nodes.map(({ html }) => html)]);`), "%s, %s", name, scheme)
		b.screenshot(name + "-" + scheme)
	}
}

// bringToFront gives the tab the keyboard, and its animation frames.
func (b *tab) bringToFront() {
	_, err := chromedp.Call(b.cdp(), page.BringToFront, cdp.Empty{})
	require.NoError(b.t, err)
}

// frameAddresses returns what the page's frames of the same site have really loaded.
func (b *tab) frameAddresses() (addresses []string) {
	tree, err := chromedp.Call(b.cdp(), page.GetFrameTree, cdp.Empty{})
	require.NoError(b.t, err)
	for _, child := range tree.FrameTree.ChildFrames {
		addresses = append(addresses, child.Frame.URL)
	}
	return addresses
}
