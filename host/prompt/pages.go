package prompt

import (
	_ "embed"
	"html/template"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"strconv"
	"time"

	"cardbridge/host/internal/pageguard"
	"cardbridge/internal/text/escape"
	"cardbridge/permissions"
)

const promptPath = "/prompt/"

var (
	//go:embed page.tmpl
	pageSource string
	page       = template.Must(template.New("").Parse(pageSource))

	answers = map[string]struct {
		decision permissions.Decision
		outcome  string
	}{
		"once": {permissions.Once, "Allowed this time"}, "always": {permissions.Always, "Always allowed"},
		"block": {permissions.Block, "Blocked"}, "refuse": {"", "Not allowed"},
	}
)

// view is the data for the page's template. Outcome is set once the question is closed.
type view struct {
	Origin, Reader string
	Private        bool
	// Code is what a keyboard user types to confirm an answer. The site cannot know
	// it, so no keys that were meant for the site can give that answer.
	Code string

	Outcome string
	Unsaved string // why the answer could not be stored
}

// newCode returns three digits.
func newCode() string { return strconv.Itoa(100 + rand.IntN(900)) }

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
	pr := p.find(r)
	if pr == nil {
		showOver(w)
		return
	}
	select {
	case pr.fetched <- struct{}{}:
	default:
	}
	render(w, http.StatusOK, view{Origin: string(pr.question.Origin), Reader: escape.Text(pr.question.Reader), Private: pr.asking.Private, Code: newCode()})
}

func (p *Prompter) takeAnswer(w http.ResponseWriter, r *http.Request) {
	answer, known := answers[r.PostFormValue("answer")]
	switch pr := p.find(r); {
	case !known:
		http.Error(w, "the answer must be once, always, block or refuse", http.StatusBadRequest)
	case pr != nil && pr.asking.Private && answer.decision == permissions.Always:
		http.Error(w, "nothing is stored for a private window, so the answer must be once, block or refuse", http.StatusBadRequest)
	case pr == nil || !deliver(pr, pr.answer, answer.decision):
		showOver(w)
	default:
		render(w, http.StatusOK, pr.awaitOutcome(answer.decision, answer.outcome))
	}
}

// awaitOutcome waits until the answer has been stored, so that the page can say if that
// failed.
func (pr *prompt) awaitOutcome(decision permissions.Decision, outcome string) view {
	if pr.asking.Saved == nil {
		return view{Outcome: outcome}
	}
	switch err := <-pr.asking.Saved; {
	case err == nil:
		return view{Outcome: outcome}
	case decision == permissions.Block:
		return view{Outcome: "Blocked, but not saved", Unsaved: err.Error()}
	default:
		return view{Outcome: "Allowed this time, but not saved", Unsaved: err.Error()}
	}
}

// wait keeps a response open until the prompt ends or its window closes. This is how the
// window learns that the prompt is over, and how Ask learns that the window was closed.
func (p *Prompter) wait(w http.ResponseWriter, r *http.Request) {
	if pr := p.find(r); pr != nil && deliver(pr, pr.windows, +1) {
		response := http.NewResponseController(w)
		_ = response.Flush()
		// The user may take longer than the server gives a request.
		_, _ = response.SetReadDeadline(time.Time{}), response.SetWriteDeadline(time.Time{})
		select {
		case <-pr.over:
		case <-r.Context().Done():
			deliver(pr, pr.windows, -1)
		}
	}
}

func showOver(w http.ResponseWriter) {
	render(w, http.StatusGone, view{Outcome: "This request is over"})
}

func render(w http.ResponseWriter, status int, v view) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_ = page.Execute(w, v) // fails only if the window has closed
}
