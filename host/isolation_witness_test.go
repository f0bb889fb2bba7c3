package host_test

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"time"

	"cardbridge/internal/testing/testcard"
)

// In the model every command names its sender in P1. Sites are 1 to modelSites, programs follow,
// and last comes the PKCS#11 module.
const (
	modelSites    = 3
	modelPrograms = 2
	modelModule   = modelSites + modelPrograms + 1

	insLongAnswer  = 0xCA
	insGetResponse = 0xC0
	// insOwnLogIn and insOwnFetch are a maker's own instructions, which the host cannot know.
	insOwnLogIn = 0x5A
	insOwnFetch = 0xC6

	// The card answers a SELECT with one of these, so that a trace shows whether it was unlocked.
	selectWhileLocked, selectWhileUnlocked = "6A82", "6A83"
)

// witnessCard remembers who unlocked it and whose answer it holds, and records a fault whenever a
// site gains from either. It keeps that answer over a reset. It is contactless, so scans read it too.
type witnessCard struct {
	// unseen is set for the system's PC/SC, where the host cannot see other programs. The
	// documented exception then applies: a site's command may run under a program's PIN, or fetch
	// its answer, if the site was connected when the program sent it, or was the last site to send a PIN.
	unseen bool
	// loneSite leaves the programs alone with one site, which sends no PIN. In a crowd, the resets
	// between sites would hide one that is missing between a program and a site.
	loneSite bool

	mu         sync.Mutex
	resets     byte
	unlockedBy map[byte]bool
	answerTo   byte
	connected  [modelSites + 1]int
	lastSite   byte // the last site to send a PIN
	exposed    [modelSites + 1]bool
	mayFetch   [modelSites + 1]bool
	faults     []string
	// seen counts what has happened, so that a run in which nothing does cannot pass.
	seen map[string]int
}

func (w *witnessCard) Reset() []byte {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.resets++
	w.unlockedBy, w.exposed = map[byte]bool{}, [modelSites + 1]bool{}
	return []byte{0x3B, 0x80, 0x80, 0x01, 0x01}
}

func (w *witnessCard) fault(format string, arguments ...any) {
	w.faults = append(w.faults, fmt.Sprintf(format, arguments...))
}

func (w *witnessCard) isHiddenProgram(sender byte) bool {
	return w.unseen && sender > modelSites && sender != modelModule
}

func (w *witnessCard) Transmit(_ context.Context, command []byte) ([]byte, error) {
	defer time.Sleep(time.Millisecond) // so that others queue behind it
	w.mu.Lock()
	defer w.mu.Unlock()
	instruction, sender := command[1], command[2]
	if command[0] == 0xFF {
		return []byte{1, 2, 3, 4, 0x90, 0}, nil
	} else if instruction == 0xA4 {
		return w.answerSelect(command), nil
	}
	for by := range w.unlockedBy {
		if by == sender {
			w.seen["a command under its sender's PIN"]++
		} else if sender <= modelSites && (!w.isHiddenProgram(by) || !w.exposed[sender]) {
			w.fault("site %d used the PIN of %d", sender, by)
		}
	}
	switch instruction {
	case testcard.InsLogIn, insOwnLogIn:
		if w.unlockedBy[sender] = true; sender <= modelSites {
			w.lastSite = sender
		}
		for site, connections := range w.connected {
			w.exposed[site] = w.exposed[site] || w.isHiddenProgram(sender) && (connections > 0 || byte(site) == w.lastSite)
		}
	case insLongAnswer:
		w.answerTo = sender
		for site, connections := range w.connected {
			w.mayFetch[site] = w.isHiddenProgram(sender) && (connections > 0 || byte(site) == w.lastSite)
		}
		return []byte{w.resets, 0x61, 1}, nil
	case insGetResponse, insOwnFetch:
		if w.answerTo == sender {
			w.seen["the rest of an answer"]++
		} else if sender <= modelSites && w.answerTo != 0 && !w.mayFetch[sender] {
			w.fault("site %d fetched the answer to %d", sender, w.answerTo)
		}
	}
	return []byte{w.resets, 0x90, 0}, nil
}

// answerSelect is for the host's own commands, which look for keys or for a tag.
func (w *witnessCard) answerSelect(command []byte) []byte {
	ofTag, answer := bytes.Contains(command, []byte{0xD2, 0x76}), selectWhileLocked
	w.seen[map[bool]string{true: "a scan", false: "a look for keys"}[ofTag]]++
	for by := range w.unlockedBy {
		if w.isHiddenProgram(by) {
			continue
		}
		if ofTag {
			w.fault("a scan read the card under the PIN of %d", by)
		} else if by != modelModule {
			answer = selectWhileUnlocked
		}
	}
	return fromHex(answer)
}

func (w *witnessCard) locked(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
}
