//go:build hardware

package hardware

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
	"cardbridge/pcsc/pcsctest"
	"cardbridge/pcsc/system"
)

var (
	noCard = flag.Bool("no-card", false, "leave out the checks with a card")
	noTag  = flag.Bool("no-tag", false, "leave out the check with an NFC tag")
)

func TestThisMachinesReaders(t *testing.T) {
	m := newMachine(t)
	defer m.printReport()
	if !*noCard {
		m.tryCard()
	}
	if !*noTag {
		m.tryTag()
	}
}

func (m *machine) tryCard() {
	reader := m.awaitNewCard("Insert your card now, or plug in your token.")
	m.check("PC/SC behaviour", func(t *testing.T) string {
		if failed := pcsctest.RunWithRealCard(t, m.manager, system.New(), reader); len(failed) > 0 {
			return fmt.Sprintf("%q", failed)
		}
		return ""
	})
	m.check("A page through the host", func(t *testing.T) string { return m.tryPage(t, reader) })
	m.check("Listing certificates", m.listCertificates)
	m.diagnosis, _ = m.run("doctor") // it fails for a browser that lacks the extension, and says so
	m.check("Pulling the card", func(t *testing.T) string {
		card, _, err := m.context.Connect(t.Context(), reader, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
		require.NoError(t, err)
		defer func() { _ = card.Disconnect(t.Context(), pcsc.LeaveCard) }()
		m.await(t, "Take the card out now, or unplug your token.", func(cards map[string]pcsc.State) bool { return cards[reader] == 0 })
		_, err = card.Status(t.Context())
		code, _ := errors.AsType[pcsc.Code](err)
		assert.Error(t, err)
		return "the connection then reports " + code.Name()
	})
}

func (m *machine) listCertificates(t *testing.T) string {
	output, _ := m.run("certificates", "--backend=system", "--json", "--all") // it fails if a card or a module does, and lists why
	var entries []struct {
		Use, Reason, Module string
		Algorithms          []string
	}
	require.NoError(t, json.Unmarshal([]byte(output), &entries))
	var facts []string
	for _, entry := range entries {
		assert.False(t, slices.Contains([]string{"card-failed", "module-failed", "busy"}, entry.Reason), entry.Reason)
		provider := "built in"
		if entry.Module != "" {
			provider = filepath.Base(entry.Module)
		}
		facts = append(facts, fmt.Sprintf("%s%s %v (%s)", entry.Use, entry.Reason, entry.Algorithms, provider))
	}
	return fmt.Sprintf("%q", facts)
}

func (m *machine) tryTag() {
	reader := m.awaitNewCard("Put an NFC tag on the reader now, and leave it there.")
	m.check("Reading a tag", func(t *testing.T) string {
		output, err := m.run("nfc", "read", "--json", "--reader", reader)
		require.NoError(t, err)
		var tag struct{ Records []json.RawMessage }
		require.NoError(t, json.Unmarshal([]byte(output), &tag))
		return fmt.Sprintf("%d records", len(tag.Records))
	})
	if m.diagnosis == "" {
		m.diagnosis, _ = m.run("doctor")
	}
}

func TestMain(m *testing.M) {
	if flag.Parse(); !testing.Verbose() {
		fmt.Println("Add -v, or you would not see what these tests ask you to do.")
		os.Exit(1)
	}
	m.Run()
}
