package native

import (
	"context"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/permissions"
)

// outdatedDaemon serves an old version whose prompts are answered through the returned channel.
func outdatedDaemon(t *testing.T) (home string, d *Daemon, done <-chan struct{}, answers chan permissions.Decision) {
	home, answers = newHome(t), make(chan permissions.Decision)
	c := config(home, "0.9.0", 0)
	c.Authority = permissions.New(permissions.Config{Folder: home, Ask: func(ctx context.Context, _ permissions.Question) (permissions.Decision, error) {
		select {
		case answer := <-answers:
			return answer, nil
		case <-ctx.Done():
			return "", ctx.Err()
		}
	}})
	c.Host = host.New(host.Config{Backend: c.Backend, Authority: c.Authority, Log: c.Log})
	d, done = serve(t, c)
	return home, d, done, answers
}

// ask leaves the page waiting for the user's answer.
func (b browser) ask() browser {
	b.say(asPage, hello)
	require.NoError(b.t, writeFrame(b, []byte(`{"id":1,"op":"establishContext"}`)))
	b.say(`{"id":2,"op":"unknown"}`) // requests are started in order
	return b
}

func TestAnUpdateWaitsForAPromptAndThenTellsThePage(t *testing.T) {
	t.Parallel()
	home, d, done, answers := outdatedDaemon(t)
	page := launch(t, home).ask()
	d.GiveWay()
	assert.Regexp(t, `"givesWay":true,"installed":"0.10.0".*"release":"0.9.0"`, launch(t, home).say(status))

	answers <- permissions.Always
	assert.Contains(t, page.say(), `"context"`)
	assert.Regexp(t, "SCARD_E_NO_SERVICE.*was updated", page.say())
	<-done
}

func TestAnUpdateWaitsAsLongAsSomethingWouldBeLost(t *testing.T) {
	for name, c := range map[string]struct {
		answer permissions.Decision // Without one, the prompt stays open.
		hold   func(*port)
	}{
		"a prompt":         {"", func(p *port) { p.post("establishContext", members{}) }},
		"a one-time grant": {permissions.Once, func(p *port) { p.call("establishContext", members{}) }},
		"a card":           {permissions.Always, func(p *port) { p.connect("shared") }},
	} {
		t.Run(name, func(t *testing.T) {
			withWatchRig(t, func(t *testing.T, r *watchRig) {
				r.config.Authority = permissions.New(permissions.Config{Log: r.config.Log, Ask: func(ctx context.Context, _ permissions.Question) (permissions.Decision, error) {
					if c.answer == "" {
						<-ctx.Done()
					}
					return c.answer, ctx.Err()
				}})
				r.config.Host = host.New(host.Config{Backend: r.config.Monitor.Watch(r.manager), Authority: r.config.Authority, Log: r.config.Log})
				life, stop := context.WithCancel(t.Context())
				r.config.IdleExit, r.work, r.outdated, r.stop = time.Hour, r.config.Host.Work(), make(chan struct{}), stop
				page := r.page(kindPage, site, "")
				c.hold(page)
				extension := r.open(opening{Kind: kindAwaitIdle})
				defer extension.conn.Close()
				go r.stopWhenOutdatedAndIdle(life)
				r.GiveWay()

				time.Sleep(10 * quietPeriod)
				assert.NoError(t, life.Err())
				assert.Empty(t, extension.received)
				require.NoError(t, page.conn.Close())
				<-life.Done()
				<-extension.received
			})
		})
	}
}

func TestOnlyADaemonThatGivesWayCanBeHurried(t *testing.T) {
	home, d, done, _ := outdatedDaemon(t)
	const replace = `{"version":1,"kind":"replace"}`
	page := launch(t, home).ask()
	assert.Contains(t, launch(t, home).say(status), `"givesWay":false`)
	assert.Contains(t, launch(t, home).say(replace), "BAD_REQUEST")

	d.GiveWay()
	require.NoError(t, writeFrame(launch(t, home), []byte(replace)))
	assert.Contains(t, page.say(), "was updated")
	<-done
}

func TestABusyOlderDaemonRemembersThatANewerRelayCame(t *testing.T) {
	t.Parallel()
	home := newHome(t)
	_, done := serve(t, config(home, "0.9.0", time.Hour))
	conn, _, err := dial(filepath.Join(runFolder(home), mainSocket))
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, writeFrame(conn, []byte(asPage)))
	assert.Contains(t, launch(t, home).say(status), `"release":"0.9.0"`)
	<-done
}

func TestARelayWaitsForADaemonThatIsRestarting(t *testing.T) {
	t.Parallel()
	home, d, done, _ := outdatedDaemon(t)
	d.GiveWay()
	<-done
	require.FileExists(t, restartMarker(home))
	// This relay would fail if it started a daemon of its own.
	waiting := launch(t, home, os.Args[0], "say", "started too soon")
	serve(t, config(home, "0.10.0", 0))
	assert.Contains(t, waiting.say(status), `"release":"0.10.0"`)
	assert.NoFileExists(t, restartMarker(home))
}
