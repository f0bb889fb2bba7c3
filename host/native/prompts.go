package native

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net"
	"sync"

	"cardbridge/host"
	"cardbridge/host/internal/visitor"
	"cardbridge/permissions"
)

// promptSignal passes between the daemon and the extension on a page's port. The extension keeps
// it from the page. No answer ever comes this way: a prompt's window has a port of its own.
type promptSignal struct {
	Prompt string `json:"prompt"`
	Token  string `json:"token,omitempty"`
}

// inViewMessage is the extension's reply to "awaitView". A page that forged it would gain nothing
// but an earlier prompt.
const inViewMessage = `{"prompt":"inView"}`

// promptingTransport is the transport of a page whose extension shows prompts by itself.
type promptingTransport struct {
	transport
	writing sync.Mutex

	mu     sync.Mutex
	inView chan struct{} // nil unless the extension has been asked and has not replied
}

func (t *promptingTransport) Read() ([]byte, error) {
	for {
		message, err := t.transport.Read()
		if err != nil || string(message) != inViewMessage {
			return message, err
		}
		t.mu.Lock()
		if t.inView != nil {
			close(t.inView)
			t.inView = nil
		}
		t.mu.Unlock()
	}
}

func (t *promptingTransport) Write(message []byte) error {
	t.writing.Lock()
	defer t.writing.Unlock()
	return t.transport.Write(message)
}

func (t *promptingTransport) signal(s promptSignal) error {
	message, _ := json.Marshal(s) // plain strings
	return t.Write(message)
}

func (t *promptingTransport) awaitView() <-chan struct{} {
	t.mu.Lock()
	asked := t.inView != nil
	if !asked {
		t.inView = make(chan struct{})
	}
	inView := t.inView
	t.mu.Unlock()
	if !asked {
		_ = t.signal(promptSignal{Prompt: "awaitView"}) // a port that has closed ends the page, and so the wait
	}
	return inView
}

func (d *Daemon) servePage(ctx context.Context, o opening, origin permissions.Origin, plain transport) {
	var pageTransport host.Transport = plain
	v := visitor.Visitor{Origin: origin, Private: o.Kind == kindPrivatePage, Tag: o.Tag}
	if o.OwnPrompts {
		t := &promptingTransport{transport: plain}
		pageTransport = t
		v.Admitted = func() { _ = t.signal(promptSignal{Prompt: "admitted"}) } // a port that has closed ends the page
		if d.config.Prompter != nil {
			v.Browser = permissions.Browser{InView: t.awaitView, OpenWindow: func(token string) error { return t.signal(promptSignal{"open", token}) }}
		}
	}
	d.config.Host.ServeVisitor(ctx, v, pageTransport)
}

func (d *Daemon) servePromptWindow(ctx context.Context, token string, conn net.Conn, in *bufio.Reader) {
	defer conn.Close()
	// An answer may hold a PIN, which must not pass through a buffer that nobody clears.
	answers := io.MultiReader(io.LimitReader(in, int64(in.Buffered())), conn)
	d.config.Prompter.ServeWindow(ctx, token,
		func() ([]byte, error) { return readFrame(answers, host.MaxMessage) },
		func(message any) { _ = writeJSON(conn, message) }) // a window that has closed fails the next read
}
