//go:build e2e && linux

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

// statusSum adds a field of /proc's status files up.
func statusSum(t testing.TB, pattern, field string) (sum int) {
	paths, _ := filepath.Glob(pattern)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		text, _ := os.ReadFile(path)
		for _, match := range regexp.MustCompile(field+`:\s*(\d+)`).FindAllSubmatch(text, -1) {
			value, _ := strconv.Atoi(string(match[1]))
			sum += value
		}
	}
	return sum
}

func (p *process) megabytes(field string) float64 {
	return float64(statusSum(p.t, fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid), field)) * 1024 / 1e6
}

func BenchmarkIdleDaemon(b *testing.B) {
	const origin, watched = "https://site.example", 20 * time.Second
	for _, backend := range []string{"vpcd", "system"} {
		b.Run(backend, func(b *testing.B) {
			if backend == "system" {
				startPCSCD(b)
			}
			host := serve(b, "--backend", backend, "--allow", origin)
			b.Cleanup(insertOverVPCD(b, testcard.New(testcard.BothProtocols)))
			page := dialWire(b, host.url, origin)
			page.timedTransmits(page.connect(vpcdReader), 1000)()
			page.postWait(vpcdReader, pcsc.StatePresent)
			time.Sleep(15 * time.Second) // the card's idle grace and the HTTP server's patience run out
			wakeUps := func() int {
				return statusSum(b, fmt.Sprintf("/proc/%d/task/*/status", host.cmd.Process.Pid), "voluntary_ctxt_switches")
			}
			before := wakeUps()
			time.Sleep(watched)
			row("Idle on "+backend+", with a waiting page", "%.1f MB resident, %.1f of them its own; %d wake-ups in %s",
				host.megabytes("VmRSS"), host.megabytes("RssAnon"), wakeUps()-before, watched)
		})
	}
}

// loadedHost has so many readers, and ten waiting contexts for each beyond the first.
func loadedHost(b *testing.B, readers int) side {
	const waitsForAPage = 1000
	site := func(number int) string { return fmt.Sprintf("https://%d.example", number) }
	arguments := []string{"--sim", "generic:piv"}
	for number := 1; number < readers; number++ {
		arguments = append(arguments, "--sim", "generic")
	}
	for number := range 11 {
		arguments = append(arguments, "--allow", site(number))
	}
	host := serve(b, arguments...)
	active := dialWire(b, host.url, site(10))
	names := active.call("listReaders", members{"context": active.call("establishContext", nil).Context}).Readers
	require.Len(b, names, readers)
	started, waits := time.Now(), readers/100*waitsForAPage
	for number := range waits / waitsForAPage {
		page := dialWire(b, host.url, site(number))
		for wait := range waitsForAPage {
			if at := wait % readers; at == 0 {
				page.postWait(names[at], pcsc.StatePresent)
			} else {
				page.postWait(names[at], pcsc.StateEmpty)
			}
		}
		page.call("establishContext", nil) // a wait that has ended would answer first
	}
	if waits > 0 {
		row(fmt.Sprintf("Setting up %d readers' %d waits", readers, waits), "%.0f ms, %.1f MB of its own", time.Since(started).Seconds()*1000, host.megabytes("RssAnon"))
	}
	return active.timedTransmits(active.connect(names[0]), 100)
}

func BenchmarkAPDUUnderLoad(b *testing.B) {
	alone := loadedHost(b, 1)
	compare("APDU with 100 readers and 1,000 waits", "one of each", 200, loadedHost(b, 100), alone)
	compare("APDU with 1,000 readers and 10,000 waits", "one of each", 200, loadedHost(b, 1000), alone)
}
