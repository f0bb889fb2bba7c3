package host_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/host/identity"
	"cardbridge/internal/activity"
	"cardbridge/internal/client"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

const modelSteps = 60

func modelOrigin(site byte) permissions.Origin {
	return permissions.Origin(fmt.Sprintf("https://site%d.example", site))
}

func modelCommand(random *rand.Rand, sender, fetch byte) []byte {
	instruction := []byte{testcard.InsLogIn, testcard.InsLogIn, testcard.InsAsk, testcard.InsAsk, insLongAnswer, insLongAnswer, fetch, fetch}[random.IntN(8)]
	if instruction == testcard.InsLogIn {
		return []byte{0, instruction, sender, 0x80, 2, '1', '2'}
	}
	return []byte{0, instruction, sender, 0}
}

func pause(random *rand.Rand) { time.Sleep(time.Duration(random.IntN(12_000)) * time.Microsecond) }

// try is like call, but it allows for the host closing the page's connection at any moment.
func (p *page) try(op, members string, arguments ...any) (a answer) {
	p.lastID++
	select {
	case p.toHost <- fmt.Appendf(nil, `{%s"id":%d,"op":%q}`, fmt.Sprintf(members, arguments...), p.lastID, op):
	case <-p.closed:
	}
	select {
	case message := <-p.fromHost:
		assert.NoError(p, json.Unmarshal(message, &a))
	case <-p.closed:
		a.Error.Code = "closed"
	}
	return a
}

// visitAtRandom opens a tab, uses one connection until something ends it, and closes the tab.
func (r *isolationRig) visitAtRandom(random *rand.Rand, card *witnessCard, site, fetch byte) (steps int) {
	p := r.greet(modelOrigin(site))
	card.locked(func() { card.connected[site]++ })
	defer func() {
		p.close()
		<-p.served
		card.locked(func() { card.connected[site]-- })
	}()
	mode := []string{"shared", "shared", "shared", "shared", "exclusive", "direct"}[random.IntN(6)]
	a := p.try("connect", connectMembers, p.try("establishContext", "").Context, mode)
	connection, loggedInAt := a.Connection, -1
	for steps = 1; a.Error.Code == "" && random.IntN(8) > 0; steps++ {
		pause(random)
		op := []string{"transmit", "transmit", "transmit", "transmit", "transmit", "status", "beginTransaction", "endTransaction", "disconnect"}[random.IntN(9)]
		command, disposition := modelCommand(random, site, fetch), []string{"leave", "leave", "reset"}[random.IntN(3)]
		if card.loneSite && command[1] == testcard.InsLogIn {
			continue
		}
		a = p.try(op, `"connection":%q,"protocol":"t1","disposition":%q,"data":%q,`, connection, disposition, base64.StdEncoding.EncodeToString(command))
		if response, _ := base64.StdEncoding.DecodeString(a.Data); op == "transmit" && len(response) > 2 {
			if loggedInAt >= 0 && loggedInAt != int(response[0]) {
				card.locked(func() { card.fault("site %d lost its login and was not told", site) })
			}
			if command[1] == testcard.InsLogIn {
				loggedInAt = int(response[0])
			}
		}
	}
	return steps
}

func (r *isolationRig) runProgramAtRandom(random *rand.Rand, backend pcsc.ResourceManager, sender byte) {
	ctx := r.ctx
	c, err := backend.EstablishContext(ctx)
	if !assert.NoError(r, err) {
		return
	}
	defer func() { _ = c.Release() }()
	card, _, err := c.Connect(ctx, "r", pcsc.ShareShared, pcsc.ProtocolT1)
	for err == nil && random.IntN(6) > 0 {
		pause(random)
		switch disposition := pcsc.Disposition(random.IntN(3)); random.IntN(8) {
		case 0:
			err = card.BeginTransaction(ctx)
		case 1:
			err = card.EndTransaction(ctx, disposition)
		case 2:
			_, err = card.Reconnect(ctx, pcsc.ShareShared, pcsc.ProtocolT1, disposition)
		case 3:
			err = card.Disconnect(ctx, disposition)
		default:
			_, err = card.Transmit(ctx, pcsc.ProtocolT1, modelCommand(random, sender, insGetResponse))
		}
	}
}

// model says how one run is set up. Each field after the first breaks one rule on purpose, to show
// that the model notices.
type model struct {
	systemBackend bool

	hidePrograms, everySiteKeepsAll, skipReserve, hideFetches, inviteStranger, hideScans bool
}

// setUp gives the rig a host with all three kinds of access, and returns the rig through which tags are scanned.
func (m model) setUp(r *isolationRig, card *witnessCard, seed uint64) (scanning *isolationRig) {
	monitor := host.NewMonitor()
	r.watched = monitor.Watch(r.manager)
	module := newOddModule(r, card, rand.New(rand.NewPCG(seed, 0)))
	module.skipReserve = m.skipReserve
	service := identity.New(identity.Config{Backend: r.watched, Modules: module, Open: openModelPrompt, Log: quiet})
	r.host = host.New(host.Config{Backend: r.watched, SystemBackend: m.systemBackend, Authority: r.authority, Log: quiet, Identity: service})
	monitor.Trace(func(e activity.Exchange) {
		if e.Client == strangerSite && e.Response == selectWhileUnlocked {
			card.locked(func() { card.fault("a stranger's prompt read the card during a login") })
		}
	})
	policy := permissions.Policy{Identity: permissions.KindPolicy{Allow: []permissions.Origin{signingSite}}}
	if m.everySiteKeepsAll {
		policy.KeepCardState = []permissions.Origin{modelOrigin(1), modelOrigin(2), modelOrigin(3)}
	}
	if m.inviteStranger {
		policy.Identity.Allow = append(policy.Identity.Allow, strangerSite)
	}
	text, err := json.Marshal(policy)
	require.NoError(r, err)
	require.NoError(r, os.WriteFile(r.policy, text, 0o600))
	if !m.hideScans {
		return r
	}
	apart := host.New(host.Config{Backend: r.manager, Authority: r.authority, Log: quiet})
	return &isolationRig{rig: &rig{T: r.T, ctx: r.ctx, host: apart}}
}

func (m model) run(t *testing.T, seed uint64) (card *witnessCard) {
	withIsolation(t, m.systemBackend, func(r *isolationRig) {
		card = &witnessCard{unseen: m.systemBackend, loneSite: seed%4 == 3, seen: map[string]int{}}
		r.insert(card)
		scanning := m.setUp(r, card, seed)
		programs, fetch := r.as(client.Program), byte(insGetResponse)
		if m.systemBackend || m.hidePrograms {
			programs = r.manager
		}
		if m.hideFetches {
			fetch = insOwnFetch
		}
		var actors sync.WaitGroup
		var stream uint64
		start := func(step func(*rand.Rand) int) {
			if stream++; card.loneSite && stream > 1 && stream <= modelSites+4 { // the other tabs, and the narrow kinds
				return
			}
			random := rand.New(rand.NewPCG(seed, stream))
			actors.Go(func() {
				for steps := 0; steps < modelSteps; steps += step(random) {
					pause(random)
				}
			})
		}
		for tab := range byte(modelSites + 1) { // one site has two tabs
			start(func(random *rand.Rand) int { return r.visitAtRandom(random, card, 1+tab%modelSites, fetch) })
		}
		for _, narrow := range []struct {
			*isolationRig
			origin permissions.Origin
			op     string
		}{{r, signingSite, "signIn"}, {r, strangerSite, "signIn"}, {scanning, tagSite, "nfcScan"}} {
			start(func(random *rand.Rand) int {
				narrow.askAndLeave(random, narrow.origin, narrow.op)
				return 2
			})
		}
		for program := range byte(modelPrograms) {
			start(func(random *rand.Rand) int {
				r.runProgramAtRandom(random, programs, modelSites+1+program)
				return 4
			})
		}
		start(func(random *rand.Rand) int {
			time.Sleep(60 * time.Millisecond)
			if random.IntN(2) == 0 {
				r.reader.Insert(card) // this first removes the card that is in the reader
			} else {
				_, err := r.authority.Revoke(modelOrigin(byte(1+random.IntN(modelSites))), []string{"", "r"}[random.IntN(2)])
				assert.NoError(r, err)
			}
			return 6
		})
		actors.Wait()
	})
	return card
}

func TestNoSiteEverGainsFromAnothersPINOrAnswer(t *testing.T) {
	t.Parallel()
	for _, m := range []model{{}, {systemBackend: true}} {
		seen := map[string]int{}
		for seed := range uint64(25) {
			card := m.run(t, seed)
			require.Empty(t, card.faults, "%+v, seed %d", m, seed)
			for what, count := range card.seen {
				seen[what] += count
			}
		}
		for _, what := range []string{"a command under its sender's PIN", "the rest of an answer", "a module's signature", "a look for keys", "a scan"} {
			assert.Greater(t, seen[what], 10, "%+v should often have %s", m, what)
		}
	}
}

func TestTheModelNoticesEachBrokenRule(t *testing.T) {
	t.Parallel()
	for m, fault := range map[model]string{
		{hidePrograms: true}:                           "used the PIN of [45]",
		{everySiteKeepsAll: true}:                      "used the PIN of [123]",
		{everySiteKeepsAll: true, systemBackend: true}: "used the PIN of [123]",
		{skipReserve: true, systemBackend: true}:       "used the PIN of 6",
		{hideFetches: true}:                            "fetched the answer",
		{inviteStranger: true}:                         "a stranger's prompt",
		{hideScans: true}:                              "a scan read",
	} {
		noticed := false
		for seed := uint64(0); !noticed && seed < 100; seed++ {
			noticed = slices.ContainsFunc(m.run(t, seed).faults, regexp.MustCompile(fault).MatchString)
		}
		assert.True(t, noticed, "%+v", m)
	}
}
