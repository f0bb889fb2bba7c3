package host_test

import (
	"fmt"
	"log/slog"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/permissions"
)

func site(number int) permissions.Origin {
	return permissions.Origin(fmt.Sprintf("https://%d.example", number))
}

// allowSites replaces the host with one that allows the first eight sites.
func (r *rig) allowSites(systemBackend bool) {
	config := permissions.Config{Log: slog.New(slog.DiscardHandler), Ask: r.ask}
	for number := range 8 {
		config.Allow = append(config.Allow, site(number))
	}
	r.host = host.New(host.Config{Backend: r.manager, SystemBackend: systemBackend, Authority: permissions.New(config), Log: config.Log})
}

// acquirer makes a page take one more of some resource, and returns the host's answer.
type acquirer func(p *page, context string) answer

func acquireContext(p *page, _ string) answer { return p.call("establishContext", "") }

func acquireConnection(p *page, context string) answer {
	return p.call("connect", connectMembers, context, "shared")
}

// acquireWait pads the request with that many bytes. It avoids %q, which is slow on long strings.
func acquireWait(padding int) acquirer {
	return func(p *page, _ string) (refusal answer) {
		p.post("getStatusChange", waitMembers+`"padding":"%s",`, p.succeed("establishContext", "").Context, strings.Repeat(".", padding))
		if synctest.Wait(); len(p.fromHost) > 0 {
			return p.receive()
		}
		return refusal
	}
}

func TestEachLimitHoldsForASiteAndForAllAndIsGivenBack(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		more          acquirer
		systemBackend bool
		site, all     int
	}{
		"contexts":              {acquireContext, false, 4096 - 1, 16384 - 4},
		"connections":           {acquireConnection, false, 512, 2048},
		"bytes":                 {acquireWait(250 << 10), false, 32, 130},
		"connections on system": {acquireConnection, true, 24, 64},
		"waits on system":       {acquireWait(0), true, 40, 96},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			inBubble(t, func(r *rig) {
				r.allowSites(c.systemBackend)
				fill := func(number int) (p *page, held int, refusal string) {
					p = r.greet(site(number))
					context := p.call("establishContext", "")
					a := context
					for held = -1; a.Error.Code == ""; held++ {
						a = c.more(p, context.Context)
					}
					require.Equal(r, "SCARD_E_SERVER_TOO_BUSY", a.Error.Code)
					return p, max(held, 0), a.Error.Message
				}
				first, total, refusal := fill(0)
				assert.Equal(r, c.site, total)
				assert.Contains(r, refusal, "a site may have")
				for number := 1; !strings.Contains(refusal, "all sites together"); number++ {
					var held int
					_, held, refusal = fill(number)
					total += held
				}
				assert.Equal(r, c.all, total)

				first.close()
				synctest.Wait()
				_, held, _ := fill(0)
				assert.Equal(r, c.site, held)
			})
		})
	}
}

func TestWhatAPageGivesUpOrFailsToGetIsNotCounted(t *testing.T) {
	t.Parallel()
	inBubble(t, func(r *rig) {
		r.allowSites(true)
		p := r.greet(site(0))
		for range 50 {
			context, connection := p.connect("shared")
			p.succeed("connect", connectMembers, context, "shared")
			assert.Equal(r, "SCARD_E_SHARING_VIOLATION", p.call("connect", connectMembers, context, "exclusive").Error.Code)
			assert.Equal(r, "SCARD_E_TIMEOUT", p.call("getStatusChange", waitMembers+`"timeout":1,`, context).Error.Code)
			assert.Equal(r, "SCARD_E_INVALID_HANDLE", p.call("status", `"data":"%s",`, strings.Repeat("A", 200<<10)).Error.Code)
			p.succeed("disconnect", `"connection":%q,"disposition":"leave","data":"%s",`, connection, strings.Repeat("A", 200<<10))
			p.succeed("releaseContext", `"context":%q,`, context)
		}
		unapproved := r.greet(site(100))
		for range 4097 {
			require.Equal(r, "NOT_ALLOWED", unapproved.call("establishContext", "").Error.Code)
		}
	})
}

func TestUnapprovedSitesCannotUseUpTheQuotaOfAllowedOnes(t *testing.T) {
	inBubble(t, func(r *rig) {
		r.allowSites(false)
		refusal := func(origin permissions.Origin) string {
			p := r.dial(origin)
			<-p.closed
			return fmt.Sprint(p.receive().Error)
		}
		var last *page
		for number := range 256 {
			last = r.greet(site(100 + number/64))
		}
		assert.Regexp(r, "TOO_BUSY a site may have 64 pages", refusal(site(100)))
		assert.Regexp(r, "TOO_BUSY all sites together may have 256 pages", refusal(site(200)))
		r.greet(site(0)).connect("shared")

		r.answer = permissions.Once
		last.connect("shared")
		r.greet(site(200))
	})
}

func TestAPageThatNeverReadsCannotPileUpReplies(t *testing.T) {
	inBubble(t, func(r *rig) {
		p := r.greet(allowed)
		context, _ := p.connect("shared")
		for range cap(p.fromHost) + 1 {
			p.post("listReaders", `"context":%q,`, context)
			synctest.Wait()
		}
		before := runtime.NumGoroutine()
		go func() {
			for id := 100; ; id++ {
				select {
				case p.toHost <- fmt.Appendf(nil, `{"id":%d,"op":"listReaders","context":%q}`, id, context):
				case <-p.closed:
					return
				}
			}
		}()
		r.greet(allowed).connect("shared")
		assert.Less(r, runtime.NumGoroutine(), before+10)
	})
}
