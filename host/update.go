package host

import "cardbridge/internal/activity"

var errUpdated = fail("SCARD_E_NO_SERVICE", "the cardbridge program was updated; establish a new context")

// workFor returns the count that a request belongs in, or nil if an update need not wait for it.
// A page can watch the readers for days, and loses nothing if it has to begin again.
func (p *page) workFor(r *request) *activity.Work {
	if r.Op == "listReaders" || r.Op == "getStatusChange" || r.Op == "releaseContext" {
		return nil
	}
	return p.work
}

// sayUpdated tells the page why its connection ends.
func (p *page) sayUpdated() {
	p.send(reply{Error: errUpdated}, nil)
	_ = p.transport.Close()
}
