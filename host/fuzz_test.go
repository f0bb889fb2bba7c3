package host_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/internal/testing/testfuzz"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// FuzzWire lets two pages talk to a host. Each line of the input is a message, or one of the
// events that [conversation.play] knows. In a message, "@1" stands for the page's first
// handle, and ~ for a long base64 string.
func FuzzWire(f *testing.F) {
	frozen, err := os.ReadFile(transcript)
	require.NoError(f, err)
	messages := regexp.MustCompile(`(?m)^(([#<]|! open|! closed).*\n|> |! )`).ReplaceAllString(string(frozen), "")
	for seed := range strings.SplitSeq(messages, "\n\n") {
		f.Add([]byte(seed))
	}
	const connected = `{"op":"hello","version":1}
{"id":1,"op":"establishContext"}
{"id":2,"op":"connect","context":"@1","reader":"r","mode":"shared","protocols":["t1"]}
`
	const begin, transmit = `{"id":3,"op":"beginTransaction","connection":"@2"}` + "\n", `{"id":4,"op":"transmit","connection":"@2","protocol":"t1","data":"AO4A~"}` + "\n"
	f.Add([]byte(connected + begin + "switch\n" + connected + transmit + "switch\n" + transmit + transmit))
	f.Add([]byte("switch\n" + connected + begin + "switch\n" + connected + "switch\nrevoke\nsleep\n" + transmit))
	f.Add([]byte("switch\n" + connected + begin + "pull\ninsert\n" + transmit + `{"id":5,"op":"disconnect","connection":"@2","disposition":"eject"}`))
	for _, seed := range []string{
		`{"id":1,"data":"~"}`, `{"DATA":"~AA==","id":"x"}`, `{"data":"~","data":"AAAA"}`, `{"data":"AAAA","data":"~"}`,
		`{"reader":"~","data":""}`, `{"~":1}`, `{"x":{"data":"~"}}`, `{"data":"~\/AAA"}`, "{\"data\":\"~\v\"}", `{"data":"~`,
		`{"reader":"\\","data":"~"}`, `{"reader":"\"[[","data":"~"} x`, `{"data":"~","data":null}`, `{"data":[1,2],"mode":"~"}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		lines := bytes.SplitN(text, []byte("\n"), 64)
		testfuzz.Run(t, (2+2*len(lines))<<20+2000*len(text), func(t *testing.T) {
			c := conversation{rig: newDisklessRig(t), unsent: map[string]int{}}
			c.answer = permissions.Once
			c.dialBoth()
			for _, line := range lines {
				c.play(line)
				c.settle()
			}
			c.end()
		})
	})
}

const asking = "https://asking.example"

type conversation struct {
	*rig
	talkers [2]*talker        // messages come from the first
	unsent  map[string]int    // how many more times each command may reach the card
	events  map[string]func() // further events, or other meanings of those that play knows
}

func (c *conversation) dialBoth() {
	for i, origin := range []permissions.Origin{allowed, asking} {
		c.talkers[i] = &talker{page: c.dial(origin), waiting: map[uint64]bool{}, signing: map[uint64]bool{}}
	}
}

type talker struct {
	*page
	greeted, toldWhy bool
	handles          []string
	waiting          map[uint64]bool
	signing          map[uint64]bool // the requests that need the user to confirm
	results          int             // how many of those have succeeded
}

func (c *conversation) play(line []byte) {
	if event := c.events[string(line)]; event != nil {
		event()
		return
	}
	switch string(line) {
	case "":
	case "switch":
		c.talkers[0], c.talkers[1] = c.talkers[1], c.talkers[0]
	case "pull":
		c.reader.Remove()
	case "insert":
		c.reader.Insert(testfuzz.Card{Card: c.card})
	case "sleep":
		time.Sleep(time.Hour)
	case "revoke":
		_, err := c.authority.Revoke(asking, "")
		require.NoError(c, err)
	default:
		message := bytes.Replace(line, []byte("~"), bytes.Repeat([]byte("c2/+"), 256), 3)
		message = bytes.ReplaceAll(message, []byte("\v"), []byte("\n"))
		for i, handle := range c.talkers[0].handles {
			message = bytes.ReplaceAll(message, fmt.Appendf(nil, `"@%d"`, i+1), []byte(`"`+handle+`"`))
		}
		c.say(c.talkers[0], message)
	}
}

func (c *conversation) say(p *talker, message []byte) {
	var r struct {
		ID   uint64
		Op   string
		Data []byte
	}
	_ = json.Unmarshal(message, &r) // the host also carries on after a wrong type
	select {
	case p.toHost <- message:
	case <-p.closed:
		return
	}
	if p.greeted && r.Op != "cancel" {
		p.waiting[r.ID], p.signing[r.ID] = true, slices.Contains([]string{"signIn", "getSigningCertificate", "sign"}, r.Op)
	}
	if r.Op == "transmit" {
		c.unsent[string(r.Data)]++
	}
}

// settle waits until the host is idle, and checks what it has done since the last call.
func (c *conversation) settle() {
	for _, p := range c.talkers {
		for synctest.Wait(); len(p.fromHost) > 0; synctest.Wait() {
			p.check(<-p.fromHost)
		}
		select {
		case <-p.closed:
			require.True(c, p.toldWhy, "closed with no reason")
		default:
			require.False(c, p.toldWhy, "open after its last message")
		}
	}
	for _, command := range c.card.Seen() {
		c.unsent[string(command)]--
		require.GreaterOrEqual(c, c.unsent[string(command)], 0, "%X reached the card too often", command)
		require.False(c, bytes.HasPrefix(command[min(1, len(command)):], []byte("\xA4\x04\x00\x08\xA0\x00\x00\x06\x47\x2F\x00\x01")), "FIDO was selected")
	}
}

func (p *talker) check(message []byte) {
	var r struct {
		ID, Version         uint64
		Error               *struct{ Code, Message string }
		Context, Connection string
		Scan, Data          string
		Algorithms          []string
	}
	require.NoError(p, json.Unmarshal(message, &r))
	require.Less(p, len(message), 1<<20, "too long for native messaging")
	switch {
	case r.ID != 0:
		require.True(p, p.waiting[r.ID], "nobody waits for %s", message)
		delete(p.waiting, r.ID)
		if p.signing[r.ID] && r.Error == nil {
			p.results++
		}
	case r.Error != nil:
		p.toldWhy = true
	default:
		require.True(p, r.Version == 1 && !p.greeted, "%s", message)
		p.greeted = true
	}
	if r.Error != nil {
		require.True(p, r.Error.Code != "" && r.Error.Code != "SCARD_F_INTERNAL_ERROR" && r.Error.Message != "", "%s", message)
	}
	if handle := r.Context + r.Connection + r.Scan; handle != "" {
		p.handles = append(p.handles, handle)
	} else if r.Algorithms != nil { // a certificate is given back as a handle is
		p.handles = append(p.handles, r.Data)
	}
}

// end checks that every request gets its answer, and that the pages leave nothing behind.
func (c *conversation) end() {
	for _, p := range c.talkers {
		for id := range p.waiting {
			if !p.toldWhy {
				c.say(p, fmt.Appendf(nil, `{"op":"cancel","target":%d}`, id))
				c.settle()
			}
		}
	}
	for _, p := range c.talkers {
		require.True(c, p.toldWhy || len(p.waiting) == 0, "never answered: %v", p.waiting)
		p.close()
	}
	synctest.Wait()
	host.CheckNothingHeld(c.T, c.host)
	readers, _ := c.manager.Readers()
	for _, reader := range readers {
		require.False(c, reader.Flags.Has(pcsc.StateInUse|pcsc.StateExclusive), "a card is still held")
	}
}
