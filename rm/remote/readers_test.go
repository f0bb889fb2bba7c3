package remote

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/rm/driver"
)

func TestReaderNamesStayText(t *testing.T) {
	inBubble(t, func(m *machine) {
		long := strings.Repeat("é", 100)
		names := []string{"Leser für 卡", "a\x00b\x1b[2J\n", "", `\\?PnP?\Notification`, long + "1", long + "2"}
		var states []readerState
		for _, name := range names {
			states = append(states, readerState{Name: name})
		}
		p := m.greet(false)
		p.list(states...)
		listed := m.readers()
		assert.Equal(m, []string{"Leser für 卡", `a\x00b\x1b[2J\n`, "Reader", "Reader (2)", long[:126], long[:122] + " (2)"}, listed)
		for i, name := range listed {
			_, _, err := m.Connect(m.ctx(), name, pcsc.ShareDirect, 0)
			require.NoError(m, err)
			assert.Equal(m, names[i], p.taken()[0].Reader, "the page gets its own name back")
		}
	})
}

func TestListingAndWaitingAskNothingOfThePage(t *testing.T) {
	inBubble(t, func(m *machine) {
		p := m.forward()
		began := time.Now()
		assert.Equal(m, []string{"r"}, m.readers())
		state := m.state()
		assert.Equal(m, testcard.BothProtocols, state.ATR)
		assert.Zero(m, time.Since(began))
		time.AfterFunc(time.Hour, func() { p.deliver(fromPage{Op: "readers", Readers: []readerState{{Name: "r", Count: 2}}}) })
		states := []pcsc.ReaderState{{Reader: "r", Current: state.Event &^ pcsc.StateChanged}}
		require.NoError(m, m.GetStatusChange(m.ctx(), states, pcsc.Infinite))
		assert.True(m, states[0].Event.Has(pcsc.StateEmpty))
		assert.Equal(m, time.Hour, time.Since(began))
		assert.Empty(m, p.ops())
	})
}

func TestNoCommandReachesTheNextCard(t *testing.T) {
	inBubble(t, func(m *machine) {
		p := m.forward()
		first, second := m.connect(pcsc.ShareShared), m.connect(pcsc.ShareShared)
		p.taken()
		p.withhold("transmit")
		sent, queued := m.startEcho(first), m.startEcho(second)
		p.list(withCard(3))
		assert.ErrorIs(m, <-sent, pcsc.ErrRemovedCard)
		assert.ErrorIs(m, <-queued, pcsc.ErrRemovedCard)
		assert.ErrorIs(m, <-m.startEcho(first), pcsc.ErrRemovedCard)
		require.NoError(m, second.Disconnect(m.ctx(), pcsc.ResetCard))
		assert.Equal(m, "transmit, disconnect leave", p.ops())
		m.connect(pcsc.ShareShared)
		assert.EqualValues(m, 3, p.taken()[0].Count, "the page refuses a connection for another card")
	})
}

func TestNoCommandIsSentAgainOnTheNextLink(t *testing.T) {
	inBubble(t, func(m *machine) {
		p := m.forward()
		card := m.connect(pcsc.ShareShared)
		p.withhold("transmit")
		sent := m.startEcho(card)
		p.close()
		assert.ErrorIs(m, <-sent, pcsc.ErrReaderUnavailable)
		<-p.served
		next := m.forward()
		assert.ErrorIs(m, <-m.startEcho(card), pcsc.ErrReaderUnavailable)
		assert.Empty(m, next.ops())
	})
}

func TestACardThatBeginsToAnswerIsSeen(t *testing.T) {
	inBubble(t, func(m *machine) {
		p := m.greet(false)
		p.list(readerState{Name: "r", Present: true, Count: 1})
		assert.True(m, m.state().Event.Has(pcsc.StateMute))
		p.list(withCard(1))
		assert.Equal(m, testcard.BothProtocols, m.state().ATR)
	})
}

// hostFunc lets a test act at the moment when a reader is listed.
type hostFunc func(string, driver.Slot) (driver.Port, error)

func (f hostFunc) Attach(name string, s driver.Slot) (driver.Port, error) { return f(name, s) }

func TestAProgramMayConnectTheMomentThatAReaderIsListed(t *testing.T) {
	inBubble(t, func(m *machine) {
		connected := make(chan error, 1)
		m.server.config.Host = hostFunc(func(name string, s driver.Slot) (driver.Port, error) {
			port, err := m.manager.Attach(name, s)
			go func() {
				_, _, err := m.Connect(m.ctx(), name, pcsc.ShareDirect, 0)
				connected <- err
			}()
			time.Sleep(time.Millisecond)
			return port, err
		})
		p := m.forward()
		require.NoError(m, <-connected)
		assert.EqualValues(m, 1, p.taken()[0].Count)
		synctest.Wait()
		assert.True(m, m.state().Event.Has(pcsc.StatePresent))
	})
}
