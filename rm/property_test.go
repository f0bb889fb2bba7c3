package rm_test

import (
	"context"
	"flag"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"cardbridge/pcsc"
)

// TestMain sets rapid's defaults. Command-line flags still override them.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "7816", "rapid.checks": "300", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

var (
	modes        = []pcsc.ShareMode{pcsc.ShareShared, pcsc.ShareShared, pcsc.ShareShared, pcsc.ShareShared, pcsc.ShareExclusive}
	dispositions = []pcsc.Disposition{pcsc.LeaveCard, pcsc.LeaveCard, pcsc.LeaveCard, pcsc.ResetCard, pcsc.UnpowerCard}
)

type startedCall struct {
	op
	cancel context.CancelFunc
	result chan string
}

// The model's queue is first come, first served, and the real one must let the
// same calls through at the same steps, with the same results.
func TestTheManagerFollowsTheModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			b, m := newRealManager(t)
			defer b.manager.Close()
			var queue []startedCall
			finish := func(call startedCall, want string) {
				require.Len(t, call.result, 1, "%+v still waits", call.op)
				require.Equal(t, want, <-call.result, "%+v", call.op)
				call.cancel()
			}
			for range 80 {
				o := op{
					rapid.IntRange(0, modelClients-1).Draw(t, "client"), rapid.SampledFrom(append(clientOps, "move")).Draw(t, "kind"),
					rapid.SampledFrom(modes).Draw(t, "mode"), rapid.SampledFrom(dispositions).Draw(t, "disposition"),
				}
				if at := slices.IndexFunc(queue, func(c startedCall) bool { return c.client == o.client }); at >= 0 {
					if o.kind == "release" {
						queue[at].cancel()
						synctest.Wait()
						finish(queue[at], pcsc.ErrCancelled.Name())
						queue = slices.Delete(queue, at, at+1)
					}
					continue
				}
				if o.kind == "move" {
					o.kind = map[bool]string{true: "remove", false: "insert"}[m.present]
				}
				ctx, cancel := context.WithCancel(context.Background())
				call := startedCall{o, cancel, make(chan string, 1)}
				go func() { call.result <- b.apply(ctx, o) }()
				synctest.Wait()
				if m.waits(o) {
					queue = append(queue, call)
				} else {
					finish(call, m.apply(o))
				}
				for ; len(queue) > 0 && m.depth == 0; queue = queue[1:] {
					finish(queue[0], m.apply(queue[0].op))
				}
				for _, waiting := range queue {
					require.Empty(t, waiting.result, "%+v did not wait", waiting.op)
				}
			}
		})
	})
}

func TestConcurrentHistoriesAreLinearizable(t *testing.T) {
	for seed := range uint64(200) {
		b, initial := newRealManager(t)
		var clock atomic.Int64
		var histories [modelClients + 1][]porcupine.Operation
		record := func(who int, o op) {
			called := clock.Add(1)
			result := b.apply(t.Context(), o)
			call := porcupine.Operation{ClientId: who, Input: o, Call: called, Output: result, Return: clock.Add(1)}
			histories[who] = append(histories[who], call)
			// A card can be pulled after a reconnect has reset it, and before that has chosen a protocol.
			if o.kind == "reconnect" && result == pcsc.ErrNoSmartcard.Name() {
				o.kind = "reset before a removal"
				call.Input, call.Output = o, "ok"
				histories[who] = append(histories[who], call)
			}
		}
		var clients sync.WaitGroup
		start := make(chan struct{})
		for client := range modelClients {
			random := rand.New(rand.NewPCG(seed, uint64(client)))
			clients.Go(func() {
				<-start
				for step := range 60 {
					record(client, op{client, pick(random, clientOps), pick(random, modes), pick(random, dispositions)})
					if client == 0 && step%30 == 10 {
						record(modelClients, op{kind: "remove"})
						record(modelClients, op{kind: "insert"})
					}
				}
				record(client, op{client: client, kind: "release"})
			})
		}
		close(start)
		clients.Wait()
		require.NoError(t, b.manager.Close())
		// A call may not take effect at a moment when the model would make it wait. That rules out
		// a command inside another client's transaction.
		require.True(t, porcupine.CheckOperations(porcupine.Model{
			Init: func() any { return initial },
			Step: func(state, input, output any) (bool, any) {
				m, o := state.(model), input.(op)
				legal := !m.waits(o) && m.apply(o) == output
				return legal, m
			},
		}, slices.Concat(histories[:]...)), "seed %d: %+v", seed, histories)
	}
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }
