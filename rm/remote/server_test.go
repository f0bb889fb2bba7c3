package remote

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

func TestOnlyAHelloWithTheSecretAndTheVersionIsAdmitted(t *testing.T) {
	for hello, outcome := range map[string]string{
		`{"op":"hello","version":1,"secret":"` + secret + `","later":[]}`: "open",
		`{"op":"hello","version":1}`:                                      "wrong-secret",
		`{"op":"hello","version":1,"secret":"` + secret[1:] + `"}`:        "wrong-secret",
		`{"op":"hello","version":1,"secret":"` + secret + `0"}`:           "wrong-secret",
		`{"op":"hello","version":2,"secret":"wrong"}`:                     "wrong-secret",
		`{"op":"readers","version":1,"secret":"` + secret + `"}`:          "wrong-secret",
		`{"op":"hello","version":2,"secret":"` + secret + `"}`:            "version-mismatch",
		`{"op":"hello","secret":"` + secret + `"}`:                        "version-mismatch",
		`hello`: "closed",
		`{"op":"hello","version":1,"secret":"` + secret + `"}` + strings.Repeat(" ", maxHello): "closed",
	} {
		inBubble(t, func(m *machine) {
			p := m.dial()
			p.say(hello)
			p.list(withCard(1))
			assert.Equal(m, outcome, p.outcome(), "%.80s", hello)
			assert.Equal(m, outcome == "open", len(m.readers()) == 1)
			assert.NotContains(m, m.log.String(), secret[1:])
		})
	}
}

func TestAServerWithNoSecretAdmitsNobody(t *testing.T) {
	inBubble(t, func(m *machine) {
		m.server.config.Secret = ""
		p := m.dial()
		p.say(`{"op":"hello","version":1,"secret":""}`)
		assert.Equal(m, "wrong-secret", p.outcome())
	})
}

func TestOnePageIsAdmittedAtATime(t *testing.T) {
	inBubble(t, func(m *machine) {
		first := m.forward()
		assert.Equal(m, "busy", m.greet(false).outcome())
		assert.Equal(m, []string{"r"}, m.readers())
		first.close()
		assert.Equal(m, "closed", first.outcome())
		assert.Empty(m, m.readers())
		assert.Equal(m, "open", m.forward().outcome())
		assert.Equal(m, []string{"r"}, m.readers())
	})
}

func TestPagesThatSayNothingKeepNobodyOut(t *testing.T) {
	inBubble(t, func(m *machine) {
		var idle []*page
		for range maxUnadmitted + 1 {
			idle = append(idle, m.dial())
		}
		assert.Equal(m, "closed", idle[0].outcome())
		assert.Equal(m, "open", idle[1].outcome())
		user := m.forward()
		time.Sleep(helloTimeout)
		assert.Equal(m, "closed", idle[maxUnadmitted].outcome())
		assert.Equal(m, "open", user.outcome())
	})
}

func TestASilentPageLosesItsReadersWithinSeconds(t *testing.T) {
	inBubble(t, func(m *machine) {
		p := m.forward()
		card := m.connect(pcsc.ShareShared)
		time.Sleep(time.Hour)
		require.Equal(m, "open", p.outcome(), "its answers to pings keep it")
		p.mu.Lock()
		p.silent = true
		p.mu.Unlock()
		began := time.Now()
		assert.ErrorIs(m, <-m.startEcho(card), pcsc.ErrReaderUnavailable)
		assert.LessOrEqual(m, time.Since(began), maxSilence)
		assert.Equal(m, "closed", p.outcome())
		assert.Empty(m, m.readers())
	})
}

func TestWhatAPageSendsIsBounded(t *testing.T) {
	readers := func(count int) (m fromPage) {
		for i := range count {
			m.Readers = append(m.Readers, readerState{Name: fmt.Sprint(i)})
		}
		m.Op = "readers"
		return m
	}
	one := func(name, atr int) fromPage {
		return fromPage{Op: "readers", Readers: []readerState{{Name: strings.Repeat("n", name), Present: true, ATR: make([]byte, atr)}}}
	}
	for i, c := range []struct {
		message any
		outcome string
	}{
		{readers(maxReaders), "open"},
		{readers(maxReaders + 1), "too-many-readers"},
		{one(maxPagesName, pcscutil.MaxATR), "open"},
		{one(maxPagesName+1, 2), "bad-message"},
		{one(1, pcscutil.MaxATR+1), "bad-message"},
		{`{"op":"readers","readers":[{"name":"a"},{"name":"a"}]}`, "bad-message"},
		{`{"op":"readers","readers":[{"count":65536}]}`, "bad-message"},
		{`{"op":"readers","readers":[{"atr":"?"}]}`, "bad-message"},
		{`{"op":"reply","id":1}`, "bad-message"},
		{`[`, "bad-message"},
		{`{"op":"of a later version"}`, "open"},
		{`{}` + strings.Repeat(" ", maxMessage-2), "open"},
		{`{}` + strings.Repeat(" ", maxMessage-1), "closed"},
	} {
		inBubble(t, func(m *machine) {
			p := m.forward()
			p.say(c.message)
			assert.Equal(m, c.outcome, p.outcome(), "case %d", i)
			assert.Equal(m, c.outcome == "open", len(m.readers()) > 0, "case %d", i)
		})
	}
}

func TestAReplyIsBoundedAndComesOnce(t *testing.T) {
	for size, outcome := range map[int]string{pcsc.MaxPayload: "open", pcsc.MaxPayload + 1: "bad-message"} {
		inBubble(t, func(m *machine) {
			p := m.forward()
			card := m.connect(pcsc.ShareShared)
			p.taken()
			p.withhold("transmit")
			sent := m.startEcho(card)
			id := p.taken()[0].ID
			p.say(fromPage{Op: "reply", ID: id, Data: make([]byte, size)})
			assert.Equal(m, outcome, p.outcome())
			assert.Equal(m, outcome == "open", <-sent == nil)
			p.say(fromPage{Op: "reply", ID: id})
			assert.Equal(m, "bad-message", p.outcome())
		})
	}
}

func TestAFloodEndsTheLinkAndABusyPageDoesNot(t *testing.T) {
	inBubble(t, func(m *machine) {
		p := m.forward()
		for count := range uint16(2000) {
			p.list(withCard(count))
			time.Sleep(10 * time.Millisecond)
		}
		require.Equal(m, "open", p.outcome())
		for range 1001 {
			p.deliver(`{"op":"pong"}`)
		}
		assert.Equal(m, "too-fast", p.outcome())
	})
}

func TestTheWebSocketCarriesARefusalAndKeepsTheLimit(t *testing.T) {
	site := httptest.NewServer(newMachine(t).server)
	defer site.Close()
	ask := func(hello string) (string, error) {
		conn, _, err := websocket.Dial(t.Context(), site.URL, nil)
		require.NoError(t, err)
		defer func() { _ = conn.CloseNow() }()
		require.NoError(t, conn.Write(t.Context(), websocket.MessageText, []byte(hello)))
		_, answer, err := conn.Read(t.Context())
		return string(answer), err
	}
	answer, err := ask(`{"op":"hello","version":1}`)
	require.NoError(t, err)
	assert.JSONEq(t, `{"op":"refused","version":1,"reason":"wrong-secret"}`, answer)
	_, err = ask(strings.Repeat(" ", maxHello+100))
	assert.Equal(t, websocket.StatusMessageTooBig, websocket.CloseStatus(err))
}
