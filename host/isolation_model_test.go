package host_test

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/client"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// In the model every command names its sender in P1. Sites are 1 to modelSites, and the rest are programs.
const (
	modelSites    = 3
	modelPrograms = 2
	modelSteps    = 60
)

func modelOrigin(site byte) permissions.Origin {
	return permissions.Origin(fmt.Sprintf("https://site%d.example", site))
}

// witnessCard remembers who unlocked it, and records a fault whenever a site's command runs
// under a PIN that someone else sent.
type witnessCard struct {
	// unseen is set for the system's PC/SC, where the host cannot see other programs. The
	// documented exception then applies: a site's command may run under a program's PIN if the
	// site was connected when the program sent it, or was the last site to send a PIN.
	unseen bool

	mu         sync.Mutex
	resets     byte
	unlockedBy map[byte]bool
	connected  [modelSites + 1]int
	lastSite   byte // the last site to send a PIN
	exposed    [modelSites + 1]bool
	faults     []string
	underOwn   int // commands that ran under their sender's own PIN
}

func (w *witnessCard) Reset() []byte {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.resets++
	w.unlockedBy, w.exposed = map[byte]bool{}, [modelSites + 1]bool{}
	return testcard.BothProtocols
}

func (w *witnessCard) Transmit(_ context.Context, command []byte) ([]byte, error) {
	defer time.Sleep(time.Millisecond) // so that others queue behind it
	w.mu.Lock()
	defer w.mu.Unlock()
	sender := command[2]
	for by := range w.unlockedBy {
		if by == sender {
			w.underOwn++
		} else if sender <= modelSites && (by <= modelSites || !w.exposed[sender]) {
			w.faults = append(w.faults, fmt.Sprintf("site %d used the PIN of %d", sender, by))
		}
	}
	if command[1] == testcard.InsLogIn {
		if w.unlockedBy[sender] = true; sender <= modelSites {
			w.lastSite = sender
		}
		for site, connections := range w.connected {
			w.exposed[site] = w.exposed[site] || w.unseen && sender > modelSites && (connections > 0 || byte(site) == w.lastSite)
		}
	}
	return []byte{w.resets, 0x90, 0}, nil
}

func (w *witnessCard) locked(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
}

func modelCommand(random *rand.Rand, sender byte) []byte {
	if random.IntN(3) == 0 {
		return []byte{0, testcard.InsLogIn, sender, 0x80, 2, '1', '2'}
	}
	return []byte{0, testcard.InsAsk, sender, 0}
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
func (r *isolationRig) visitAtRandom(random *rand.Rand, card *witnessCard, site byte) (steps int) {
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
		command, disposition := modelCommand(random, site), []string{"leave", "leave", "reset"}[random.IntN(3)]
		a = p.try(op, `"connection":%q,"protocol":"t1","disposition":%q,"data":%q,`, connection, disposition, base64.StdEncoding.EncodeToString(command))
		if response, _ := base64.StdEncoding.DecodeString(a.Data); op == "transmit" && len(response) > 0 {
			if loggedInAt >= 0 && loggedInAt != int(response[0]) {
				card.locked(func() {
					card.faults = append(card.faults, fmt.Sprintf("site %d lost its login and was not told", site))
				})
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
			_, err = card.Transmit(ctx, pcsc.ProtocolT1, modelCommand(random, sender))
		}
	}
}

// model says how one run is set up. hidePrograms and everySiteKeepsAll break isolation on
// purpose, to show that the model notices.
type model struct {
	systemBackend                   bool
	hidePrograms, everySiteKeepsAll bool
}

func (m model) run(t *testing.T, seed uint64) (card *witnessCard) {
	withIsolation(t, m.systemBackend, func(r *isolationRig) {
		card = &witnessCard{unseen: m.systemBackend}
		r.insert(card)
		if m.everySiteKeepsAll {
			policy := fmt.Sprintf(`{"keepCardState": [%q, %q, %q]}`, modelOrigin(1), modelOrigin(2), modelOrigin(3))
			require.NoError(r, os.WriteFile(r.policy, []byte(policy), 0o600))
		}
		programs := r.as(client.Program)
		if m.systemBackend || m.hidePrograms {
			programs = r.manager
		}
		var actors sync.WaitGroup
		var stream uint64
		start := func(step func(*rand.Rand) int) {
			stream++
			random := rand.New(rand.NewPCG(seed, stream))
			actors.Go(func() {
				for steps := 0; steps < modelSteps; steps += step(random) {
					pause(random)
				}
			})
		}
		for tab := range byte(modelSites + 1) { // one site has two tabs
			start(func(random *rand.Rand) int { return r.visitAtRandom(random, card, 1+tab%modelSites) })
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

func TestNoSitesCommandEverRunsUnderAnothersPIN(t *testing.T) {
	t.Parallel()
	for _, m := range []model{{}, {systemBackend: true}} {
		underOwn := 0
		for seed := range uint64(30) {
			card := m.run(t, seed)
			require.Empty(t, card.faults, "%+v, seed %d", m, seed)
			underOwn += card.underOwn
		}
		assert.Greater(t, underOwn, 100, "the runs should often have an unlocked card")
	}
}

func TestTheModelNoticesABrokenRule(t *testing.T) {
	t.Parallel()
	for _, m := range []model{{hidePrograms: true}, {everySiteKeepsAll: true}, {everySiteKeepsAll: true, systemBackend: true}} {
		var faults []string
		for seed := range uint64(5) {
			faults = append(faults, m.run(t, seed).faults...)
		}
		assert.NotEmpty(t, faults, "%+v", m)
	}
}
