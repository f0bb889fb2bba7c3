package prompt

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"io/fs"
	"net/http"
	"time"

	"cardbridge/host/internal/pageguard"
)

const promptPath = "/prompt/"

// page is not a template, because a program that can execute templates keeps every exported
// method of every type, and that costs an idle daemon megabytes of memory.
//
//go:embed page.html
var page []byte

func (p *Prompter) newRoutes(assets fs.FS) http.Handler {
	routes := http.NewServeMux()
	routes.Handle("GET /assets/{file}", http.StripPrefix("/assets", http.FileServerFS(assets)))
	routes.HandleFunc("GET "+promptPath+"{token}", p.show)
	routes.HandleFunc("POST "+promptPath+"{token}", p.takeAnswer)
	routes.HandleFunc("GET "+promptPath+"{token}/wait", p.wait)
	return pageguard.Guard(routes)
}

func (p *Prompter) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p.routes.ServeHTTP(w, r)
}

func (p *Prompter) show(w http.ResponseWriter, r *http.Request) {
	d := p.find(r.PathValue("token"))
	if d == nil {
		respond(w, r, message{Outcome: over})
		return
	}
	select {
	case d.fetched <- struct{}{}:
	default:
	}
	respond(w, r, d.currentView())
}

func (p *Prompter) takeAnswer(w http.ResponseWriter, r *http.Request) {
	d := p.find(r.PathValue("token"))
	if d == nil {
		respond(w, r, message{Outcome: over})
		return
	}
	outcome, err := d.take(parseForm(r))
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	respond(w, r, outcome)
}

// wait sends one line for each view, and keeps the response open until the prompt ends or its
// window closes. This is how the window learns that the prompt is over, and how Ask learns
// that the window was closed.
func (p *Prompter) wait(w http.ResponseWriter, r *http.Request) {
	d := p.find(r.PathValue("token"))
	if d == nil {
		return
	}
	w.Header().Set("Content-Type", "application/x-ndjson")
	response := http.NewResponseController(w)
	// The user may take longer than the server gives a request.
	_, _ = response.SetReadDeadline(time.Time{}), response.SetWriteDeadline(time.Time{})
	send := func(m message) {
		_ = json.NewEncoder(w).Encode(m) // a window that has gone ends the request's context
		_ = response.Flush()
	}
	if last := d.follow(r.Context(), send); last.Outcome != "" {
		send(last)
	}
}

// respond gives the script its message alone, and a browser the page with the message in it.
func respond(w http.ResponseWriter, r *http.Request, m message) {
	// Marshal escapes angle brackets, so no text in the message can end the page's script element.
	body, _ := json.Marshal(m) // a message has nothing that can fail to encode
	if r.Header.Get("Accept") == "application/json" {
		w.Header().Set("Content-Type", "application/json")
	} else {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		body = bytes.Replace(page, []byte(`"MESSAGE"`), body, 1)
	}
	if m.Outcome == over {
		w.WriteHeader(http.StatusGone)
	}
	_, _ = w.Write(body) // this fails only if the window has closed
}
