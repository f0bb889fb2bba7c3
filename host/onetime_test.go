package host_test

import (
	"context"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/internal/testing/testcard"
	"cardbridge/permissions"
	"cardbridge/sim"
)

// withOneQuestion has a user who allows the reader on the first prompt, this time and for any
// contactless card, and refuses every further question.
func withOneQuestion(t *testing.T, first sim.Card, test func(*rig)) {
	inBubble(t, func(r *rig) {
		if r.reader.Remove(); first != nil {
			r.reader.Insert(first)
		}
		ask := func(ctx context.Context, question permissions.Question) (permissions.Decision, error) {
			if r.asked = append(r.asked, question.Reader); len(r.asked) > 1 {
				return "", nil
			}
			*permissions.AskingOf(ctx).Details = permissions.AnswerDetails{Readers: []string{"r"}, AnyCard: true}
			return permissions.Once, nil
		}
		log := slog.New(slog.DiscardHandler)
		r.authority = permissions.New(permissions.Config{Ask: ask, ReloadGrace: 10 * time.Second, Log: log})
		r.host = host.New(host.Config{Backend: r.manager, Authority: r.authority, Log: log})
		test(r)
		r.reader.Unplug() // which ends the watches, since the bubble's clock stops before the grace does
	})
}

func contactCard() sim.Card { return testcard.New([]byte{0x3B, 0x80, 0x01, 0x81}) }

func (r *rig) swap(card sim.Card) {
	r.reader.Remove()
	synctest.Wait()
	r.reader.Insert(card)
	synctest.Wait()
}

func (p *page) tryConnect(context string) string {
	return p.call("connect", connectMembers, context, "shared").Error.Code
}

func TestOneAnswerCoversEveryTapButNoContactCardAfterThem(t *testing.T) {
	for _, first := range []sim.Card{nil, sim.NewMifare1K()} {
		withOneQuestion(t, first, func(r *rig) {
			p := r.greet(visitor)
			context := p.succeed("establishContext", "").Context
			for range 3 {
				r.swap(sim.NewUltralight())
				assert.Empty(r, p.tryConnect(context))
			}
			assert.Equal(r, []string{""}, r.asked)
			r.swap(contactCard())
			assert.Equal(r, "NOT_ALLOWED", p.tryConnect(context))
		})
	}
}

func TestAContactCardsGrantEndsWithTheCardEvenBeforeTheFirstConnect(t *testing.T) {
	for _, next := range []sim.Card{contactCard(), sim.NewUltralight()} {
		withOneQuestion(t, contactCard(), func(r *rig) {
			p := r.greet(visitor)
			context := p.succeed("establishContext", "").Context
			r.swap(next)
			assert.Equal(r, "NOT_ALLOWED", p.tryConnect(context))
		})
	}
}

func TestTheCardIsWatchedBetweenTwoPages(t *testing.T) {
	for swapped, want := range map[bool]string{false: "", true: "NOT_ALLOWED"} {
		withOneQuestion(t, contactCard(), func(r *rig) {
			first := r.greet(visitor)
			first.connect("shared")
			first.close()
			if time.Sleep(time.Second); swapped {
				r.swap(contactCard())
			}
			second := r.greet(visitor)
			assert.Equal(r, want, second.tryConnect(second.succeed("establishContext", "").Context))
		})
	}
}

func TestAGrantForAnyCardEndsWithItsReader(t *testing.T) {
	for taps := range 3 {
		withOneQuestion(t, nil, func(r *rig) {
			p := r.greet(visitor)
			context := p.succeed("establishContext", "").Context
			for range taps {
				r.swap(sim.NewUltralight())
				assert.Empty(r, p.tryConnect(context))
			}
			r.reader.Unplug()
			synctest.Wait()
			require.NoError(r, r.reader.Plug(r.manager))
			r.swap(sim.NewUltralight())
			assert.Equal(r, "NOT_ALLOWED", p.tryConnect(context))
		})
	}
}
