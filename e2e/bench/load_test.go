//go:build e2e && linux

package bench

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

func BenchmarkIdleDaemon(b *testing.B) {
	const origin, watched = "https://site.example", 20 * time.Second
	for _, backend := range []string{"vpcd", "system"} {
		b.Run(backend, func(b *testing.B) {
			if backend == "system" {
				rig.StartPCSCD(b)
			}
			host := rig.Serve(b, "--backend", backend, "--allow", origin)
			b.Cleanup(rig.InsertOverVPCD(b, testcard.New(testcard.BothProtocols)))
			page := rig.DialWire(b, host.URL, origin)
			timedTransmits(page, page.Connect(rig.VPCDReader), 1000)()
			page.PostWait(rig.VPCDReader, pcsc.StatePresent)
			time.Sleep(25 * time.Second) // until the idle timers of the card, the HTTP server and the daemon have fired
			wakeUps := func() int {
				return rig.StatusSum(b, fmt.Sprintf("/proc/%d/task/*/status", host.Cmd.Process.Pid), "voluntary_ctxt_switches")
			}
			before := wakeUps()
			time.Sleep(watched)
			row("Idle on "+backend+", with a waiting page", "%.1f MB resident, %.1f of them its own; %d wake-ups in %s",
				host.Megabytes("VmRSS"), host.Megabytes("RssAnon"), wakeUps()-before, watched)
		})
	}
}

// loadedHost starts a host with that many readers. For every 100 readers it has 1,000 contexts that wait
// for a change.
func loadedHost(b *testing.B, readers int) workload {
	const waitsForAPage = 1000
	site := func(number int) string { return fmt.Sprintf("https://%d.example", number) }
	arguments := []string{"--sim", "generic:piv"}
	for number := 1; number < readers; number++ {
		arguments = append(arguments, "--sim", "generic")
	}
	for number := range 11 {
		arguments = append(arguments, "--allow", site(number))
	}
	host := rig.Serve(b, arguments...)
	active := rig.DialWire(b, host.URL, site(10))
	names := active.Call("listReaders", rig.Members{"context": active.Call("establishContext", nil).Context}).Readers
	require.Len(b, names, readers)
	started, waits := time.Now(), readers/100*waitsForAPage
	for number := range waits / waitsForAPage {
		page := rig.DialWire(b, host.URL, site(number))
		for wait := range waitsForAPage {
			if at := wait % readers; at == 0 {
				page.PostWait(names[at], pcsc.StatePresent)
			} else {
				page.PostWait(names[at], pcsc.StateEmpty)
			}
		}
		page.Call("establishContext", nil) // this fails if a wait has ended, because its reply comes first
	}
	if waits > 0 {
		row(fmt.Sprintf("Setting up %d readers' %d waits", readers, waits), "%.0f ms, %.1f MB of its own", time.Since(started).Seconds()*1000, host.Megabytes("RssAnon"))
	}
	return timedTransmits(active, active.Connect(names[0]), 100)
}

func BenchmarkAPDUUnderLoad(b *testing.B) {
	alone := loadedHost(b, 1)
	compare("APDU with 100 readers and 1,000 waits", "one of each", 200, loadedHost(b, 100), alone)
	compare("APDU with 1,000 readers and 10,000 waits", "one of each", 200, loadedHost(b, 1000), alone)
}

func timedTransmits(p *rig.WirePage, connection string, times int) workload {
	return func() (took []time.Duration) {
		for range times {
			started := time.Now()
			p.Call("transmit", rig.Members{"connection": connection, "protocol": "t1", "data": []byte{0, 0xEE, 1, 2}})
			took = append(took, time.Since(started))
		}
		return took
	}
}
