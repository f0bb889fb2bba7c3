package vpcd

import (
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/testfuzz"
	"cardbridge/pcsc"
	"cardbridge/rm"
)

// How a scripted card gives its next answer.
const (
	framed = iota
	raw
	late
	hangUp
	manners
)

// scriptedCard is the card's end of a link.
type scriptedCard struct {
	mu       sync.Mutex
	commands [][]byte
	answer   []byte // the answer to the last command
	garbled  bool
}

func (c *scriptedCard) serve(conn net.Conn, script testfuzz.Script) {
	defer conn.Close()
	for size := make([]byte, 2); ; {
		if _, err := io.ReadFull(conn, size); err != nil {
			return
		}
		message := make([]byte, binary.BigEndian.Uint16(size))
		if _, err := io.ReadFull(conn, message); err != nil || len(message) == 1 && message[0] != getATR {
			continue
		}
		manner, answer := script.Byte()%manners, script.Bytes()
		c.mu.Lock()
		if c.garbled = c.garbled || manner == raw; len(message) > 1 {
			c.commands, c.answer = append(c.commands, message), answer
		}
		c.mu.Unlock()
		if manner == late {
			time.Sleep(commandTimeout + time.Second)
		}
		if manner != raw {
			answer = append(binary.BigEndian.AppendUint16(nil, uint16(len(answer))), answer...)
		}
		if _, _ = conn.Write(answer); manner == hangUp {
			return
		}
	}
}

// FuzzVPCD uses a card whose answers, its ATRs included, come from a script.
func FuzzVPCD(f *testing.F) {
	atr, ok := testfuzz.Step(framed, testcard.BothProtocols...), testfuzz.Step(framed, 0x90, 0)
	for _, second := range [][]byte{
		ok, testfuzz.Step(late, 1, 0x90, 0), testfuzz.Step(hangUp, 0x90, 0), testfuzz.Step(framed),
		testfuzz.Step(raw, 0xFF, 0xFF, 1), testfuzz.Step(raw, 0, 2, 0x90, 0, 0, 2, 0x6A, 0x82),
	} {
		f.Add(slices.Concat(atr, ok, second, atr, ok, ok))
		f.Add(slices.Concat(second, atr, ok))
	}
	f.Add(testfuzz.Step(framed, slices.Concat(testcard.OnlyT0, make([]byte, 40))...))
	f.Fuzz(func(t *testing.T, script []byte) {
		testfuzz.Run(t, 2<<20, func(t *testing.T) {
			manager, s, card := rm.New(), &slot{}, &scriptedCard{}
			var err error
			s.port, err = manager.Attach(readerName, s)
			require.NoError(t, err)
			ours, theirs := net.Pipe()
			go card.serve(theirs, script)
			go s.serveCard(t.Context(), ours)
			time.Sleep(time.Hour)

			for mark := range byte(2) {
				card.use(t, manager, mark)
			}
			require.NoError(t, theirs.Close())
			time.Sleep(time.Hour)
			readers, _ := manager.Readers()
			require.True(t, readers[0].Flags.Has(pcsc.StateEmpty), "the card has left")
		})
	})
}

// use connects, sends two commands and resets the card, until something fails.
func (c *scriptedCard) use(t *testing.T, manager *rm.Manager, mark byte) {
	readers, _ := manager.Readers()
	require.LessOrEqual(t, len(readers[0].ATR), pcscutil.MaxATR)
	client, err := manager.EstablishContext(t.Context())
	require.NoError(t, err)
	defer func() { require.NoError(t, client.Release()) }()
	card, protocol, err := client.Connect(t.Context(), readerName, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
	if err != nil {
		require.ErrorAs(t, err, new(pcsc.Code))
		return
	}
	for i := range byte(2) {
		synctest.Wait()
		command, started := []byte{0, testcard.InsEcho, mark, i}, time.Now()
		response, err := card.Transmit(t.Context(), protocol, command)
		require.LessOrEqual(t, time.Since(started), commandTimeout+atrTimeout)
		synctest.Wait()
		c.mu.Lock()
		commands, answer, garbled := c.commands, c.answer, c.garbled
		c.commands = nil
		c.mu.Unlock()
		require.LessOrEqual(t, len(commands), 1, "a command went twice")
		if err != nil {
			require.ErrorAs(t, err, new(pcsc.Code))
		} else if !garbled {
			require.Equal(t, [][]byte{command}, commands)
			require.Equal(t, answer, response)
		}
	}
	_ = card.Disconnect(t.Context(), pcsc.ResetCard) // the card may have left
}
