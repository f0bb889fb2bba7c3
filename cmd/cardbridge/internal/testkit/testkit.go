// Package testkit lets the test kit, which is the parent process, control simulated readers
// through standard input and output. These controls are on no socket, so no site can reach
// them.
package testkit

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"

	"cardbridge/cmd/cardbridge/internal/simreaders"
	"cardbridge/internal/recording"
	"cardbridge/pcsc"
	"cardbridge/permissions"
	"cardbridge/sim"
)

// Controls is the host's end of the kit's pipes.
type Controls struct {
	writing sync.Mutex
	out     *json.Encoder

	issued []issuedCard // Only the goroutine of Serve uses it.

	mu       sync.Mutex
	lastCall int
	calls    map[int]chan []byte // commands that the kit's cards have yet to answer
	// prompts are the open prompts for a certificate or a PIN. It is nil until the kit offers to answer them.
	prompts map[int]*kitPrompt
}

// New returns controls that send their events to out.
func New(out io.Writer) *Controls {
	return &Controls{out: json.NewEncoder(out), calls: map[int]chan []byte{}}
}

func (c *Controls) send(e event) {
	c.writing.Lock()
	defer c.writing.Unlock()
	_ = c.out.Encode(e) // If the kit has gone, Serve finds out when its input ends.
}

// Write sends text from the host's log to the kit, in order with the other events.
func (c *Controls) Write(text []byte) (int, error) {
	c.send(event{Event: "log", Text: string(text)})
	return len(text), nil
}

// Refuse is used in place of the permission prompt. It refuses the site and tells the kit.
func (c *Controls) Refuse(_ context.Context, question permissions.Question) (permissions.Decision, error) {
	c.send(event{Event: "refused", Text: string(question.Origin)})
	return "", nil
}

// Host is what the kit controls.
type Host struct {
	URL, Home string
	Readers   *simreaders.Set
	Authority *permissions.Authority
}

// Serve handles the kit's requests until in ends. Then it unplugs every reader, which ends any
// command in progress.
func (c *Controls) Serve(in io.Reader, host Host) {
	defer func() {
		for _, reader := range host.Readers.List() {
			_ = host.Readers.Unplug(reader.ID)
		}
	}()
	c.send(event{Event: "ready", Names: []string{host.URL, host.Home}})
	for requests := json.NewDecoder(in); ; {
		var r request
		if requests.Decode(&r) != nil {
			return
		}
		if r.Op == "answer" {
			c.answer(r)
			continue
		}
		done := event{Event: "done", ID: r.ID}
		if err := c.handle(host, r, &done); err != nil {
			done.Error = err.Error()
		}
		c.send(done)
	}
}

// handle carries out one request. It must never wait for the kit, whose answers are read by
// the same goroutine. Changing a card is safe, because that first ends any command that is
// waiting for an answer.
func (c *Controls) handle(host Host, r request, done *event) error {
	switch r.Op {
	case "sync":
		return nil
	case "answer-prompts", "answer-prompt":
		c.handlePrompt(r)
		return nil
	case "allow":
		origin, err := permissions.ParseOrigin(r.Name)
		if err != nil {
			return err
		}
		return host.Authority.Put(
			permissions.Grant{Origin: origin, Decision: permissions.Always},
			permissions.Grant{Origin: origin, Decision: permissions.Always, Kind: permissions.NFC},
			permissions.Grant{Origin: origin, Decision: permissions.Always, AllReaders: true})
	case "root-certificate":
		root, err := sim.RootCertificate()
		done.Text = string(root)
		return err
	case "add":
		return c.add(host.Readers, r.Name, done)
	case "plug":
		return host.Readers.Plug(r.Reader)
	case "unplug":
		return host.Readers.Unplug(r.Reader)
	case "pull":
		return host.Readers.Pull(r.Reader, r.Name)
	case "insert":
		return host.Readers.Insert(r.Reader, r.Name)
	case "insert-function":
		return host.Readers.InsertCard(r.Reader, "function", c.card(r.Card, r.Bytes))
	case "insert-recording":
		card, err := sim.Replay(r.Name)
		if err != nil {
			return err
		}
		return host.Readers.InsertCard(r.Reader, "recording", card)
	case "issue", "insert-issued", "revoke":
		return c.handleIssued(host.Readers, r, done)
	case "set-fault", "queue-fault":
		return applyFault(host.Readers, r)
	}
	return fmt.Errorf("there is no control %q; update the cardbridge program", r.Op)
}

func (c *Controls) add(readers *simreaders.Set, pair string, done *event) error {
	id, err := readers.Load(pair)
	if err != nil {
		return err
	}
	done.Reader, done.Names = id, readers.List()[id].Readers
	faults, err := readers.Faults(id)
	if err != nil {
		return err
	}
	faults.Observe(func(e sim.Exchange) {
		if mismatch, ok := errors.AsType[*recording.Mismatch](e.Err); ok {
			c.send(event{Event: "mismatch", Text: mismatch.Error()})
		}
		seen := event{Event: "exchange", Reader: id, Command: e.Command, Response: e.Response}
		if code, ok := errors.AsType[pcsc.Code](e.Err); ok {
			seen.Error = code.Name()
		}
		c.send(seen)
	})
	return nil
}

func applyFault(readers *simreaders.Set, r request) error {
	fault, err := r.fault()
	if err != nil {
		return err
	}
	faults, err := readers.Faults(r.Reader)
	switch {
	case err != nil:
	case r.Op == "set-fault":
		faults.SetFault(fault)
	default:
		faults.QueueFault(fault)
	}
	return err
}
