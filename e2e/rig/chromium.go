//go:build e2e && linux

package rig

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

// StartChromium returns the first tab of a new browser with a new profile.
func StartChromium(t testing.TB, extra ...chromedp.ExecAllocatorOption) *Tab {
	return StartChromiumWithin(browserLife(t), t, extra...)
}

// StartChromiumWithin is like StartChromium, but the browser runs until life ends.
func StartChromiumWithin(life context.Context, t testing.TB, extra ...chromedp.ExecAllocatorOption) *Tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath("chromium"),
		chromedp.WSURLReadTimeout(Patience),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("js-flags", "--expose-gc"),
		chromedp.Flag("host-resolver-rules", "MAP *.test 127.0.0.1"),
		// Installing an app runs xdg-desktop-menu, which mishandles a home with spaces in its name
		// and leaves files in the working directory.
		chromedp.ModifyCmdFunc(func(cmd *exec.Cmd) { cmd.Dir = os.TempDir() }),
	)
	allocator, stop := chromedp.NewExecAllocator(life, append(options, extra...)...)
	t.Cleanup(stop)
	first := (&Tab{t, chromiumTab{t, allocator}}).Open("about:blank")
	// A browser that is only killed goes on writing to its profile for a while.
	t.Cleanup(func() { _ = first.CloseTab() })
	return first
}

func (c chromiumTab) newTab() Engine {
	ctx, closeTab := chromedp.NewContext(c.ctx)
	c.t.Cleanup(closeTab)
	return chromiumTab{c.t, ctx}
}

func (c chromiumTab) navigate(url string) error { return chromedp.Do(c.ctx, chromedp.Navigate(url)) }

func (c chromiumTab) CloseTab() error { return chromedp.Cancel(c.ctx) }

func (c chromiumTab) Evaluate(script string) (string, error) {
	return chromedp.Run(c.ctx, chromedp.Evaluate[string](script, chromedp.EvalAwaitPromise))
}

// CDP returns the context for DevTools commands. It and the methods below work only in Chromium.
func (b *Tab) CDP() context.Context { return b.Engine.(chromiumTab).ctx }

// Do runs chromedp actions that must succeed.
func (b *Tab) Do(steps ...chromedp.Action[chromedp.Void]) {
	b.T.Helper()
	require.NoError(b.T, chromedp.Do(b.CDP(), steps...))
}

// screenshot saves the page in the folder that SCREENSHOTS names, if it names one.
func (b *Tab) screenshot(name string) {
	if folder := os.Getenv("SCREENSHOTS"); folder != "" {
		picture, err := chromedp.Run(b.CDP(), chromedp.CaptureScreenshot())
		require.NoError(b.T, err)
		require.NoError(b.T, os.WriteFile(folder+"/"+name+".png", picture, 0o644))
	}
}

// CheckAccessible runs axe-core on the page, in the light and the dark colour scheme.
func (b *Tab) CheckAccessible(name string) {
	axe, err := os.ReadFile("node_modules/axe-core/axe.min.js")
	require.NoError(b.T, err)
	_, err = b.Evaluate(string(axe) + `;""`)
	require.NoError(b.T, err)
	for _, scheme := range []string{"dark", "light"} {
		_, err := chromedp.Call(b.CDP(), emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		require.NoError(b.T, err)
		assert.Equal(b.T, "[]", b.Eval(`
			const { violations } = await axe.run({ preload: false });
			return violations.map(({ id, nodes }) => [id, nodes.map(({ html }) => html)]);`), "%s, %s", name, scheme)
		b.screenshot(name + "-" + scheme)
	}
}

// BringToFront gives the tab the keyboard focus, and lets its animation frames run. It works in Firefox too.
func (b *Tab) BringToFront() {
	if firefox, isFirefox := b.Engine.(firefoxTab); isFirefox {
		_, err := firefox.ask("bringToFront", "")
		require.NoError(b.T, err)
		return
	}
	_, err := chromedp.Call(b.CDP(), page.BringToFront, cdp.Empty{})
	require.NoError(b.T, err)
}

// FrameAddresses returns the addresses that the page's same-site frames have really loaded.
func (b *Tab) FrameAddresses() (addresses []string) {
	tree, err := chromedp.Call(b.CDP(), page.GetFrameTree, cdp.Empty{})
	require.NoError(b.T, err)
	for _, child := range tree.FrameTree.ChildFrames {
		addresses = append(addresses, child.Frame.URL)
	}
	return addresses
}

// Attach waits until the browser has opened url by itself, and returns that page.
func (b *Tab) Attach(url string) *Tab {
	ctx, detach := chromedp.NewContext(b.CDP(), chromedp.WithTargetID(awaitTarget(b, url)))
	b.T.Cleanup(detach)
	return &Tab{b.T, chromiumTab{b.T, ctx}}
}
