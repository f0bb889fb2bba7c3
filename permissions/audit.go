package permissions

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"cardbridge/internal/sys/store"
)

const (
	auditVersion         = 1
	auditLimit           = 1 << 20
	unapprovedAuditLimit = 64 << 10
)

// Record is one line of the audit log. It never contains APDU data.
type Record struct {
	Version int       `json:"version"`
	Time    time.Time `json:"time"`
	Origin  Origin    `json:"origin"`
	Reader  string    `json:"reader,omitempty"`
	// Event is a Decision, "refused", "unanswered", "revoked", or a word given to [Pass.Audit]. It is
	// "block-unsaved" or "revoked-unsaved" for a decision that could not be stored.
	Event string `json:"event"`
}

// auditFile is one file of the audit log. Its records are written in order, in the background.
type auditFile struct {
	store.Log

	mu        sync.Mutex
	lastWrite chan struct{} // closed when the latest record has been written
}

func newAuditFile(folder, name string, limit int64) *auditFile {
	f := &auditFile{Log: store.Log{Path: filepath.Join(folder, name), Limit: limit}, lastWrite: make(chan struct{})}
	close(f.lastWrite)
	return f
}

func (f *auditFile) enqueue(write func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	previous, done := f.lastWrite, make(chan struct{})
	f.lastWrite = done
	go func() {
		defer close(done)
		<-previous
		write()
	}()
}

// flush waits for the records that are queued.
func (f *auditFile) flush() {
	f.mu.Lock()
	last := f.lastWrite
	f.mu.Unlock()
	<-last
}

func eventFor(decision string, saveErr error) string {
	if saveErr != nil {
		return decision + "-unsaved"
	}
	return decision
}

// Audit records what the pass's site did with its reader. An identical event is recorded at
// most once a minute, so that a site cannot push older records out by repeating itself.
// Nothing is recorded for a private window.
func (p *Pass) Audit(event string) {
	if p.visit.Private() { // it must not hide a normal window's record
		return
	}
	a := p.visit.authority
	minute := now().Truncate(time.Minute)
	key := Record{Origin: p.visit.origin, Reader: p.reader, Event: event}
	a.mu.Lock()
	if !a.auditedMinute.Equal(minute) {
		a.audited, a.auditedMinute = map[Record]bool{}, minute
	}
	repeated := a.audited[key]
	a.audited[key] = true
	a.mu.Unlock()
	if !repeated {
		p.visit.Audit(p.reader, event)
	}
}

// Audit records something that the user has confirmed for the page's site, or a PIN that failed
// in the attempt. Nothing is recorded of a private window.
func (v *Visit) Audit(reader, event string) { v.auditUse(v.authority.mainLog, reader, event) }

// AuditRead records that a card was read for a prompt that the user has yet to answer.
func (v *Visit) AuditRead(reader string) {
	v.auditUse(v.authority.logFor(v.Approved()), reader, "card-read")
}

// auditUse records what a page has done. It keeps the page waiting for that only if no [Authority.Watch] runs.
func (v *Visit) auditUse(log *auditFile, reader, event string) {
	if v.Private() {
		return
	}
	v.authority.record(log, v.origin, reader, event)
	if !v.authority.isWatching() {
		log.flush()
	}
}

func (v *Visit) auditRefusal(asker asker, reader, event string) {
	if log := v.authority.logFor(asker.approved); !v.Private() {
		v.authority.record(log, v.origin, reader, event)
		log.flush()
	}
}

func (a *Authority) logFor(approved bool) *auditFile {
	if approved {
		return a.mainLog
	}
	return a.unapprovedLog
}

// audit records one of the user's decisions.
func (a *Authority) audit(origin Origin, reader, event string) {
	a.record(a.mainLog, origin, reader, event)
	a.mainLog.flush()
}

func (a *Authority) record(log *auditFile, origin Origin, reader, event string) {
	// The time keeps its fraction of a second, because that decides the order across the two files.
	record := Record{auditVersion, time.Now().UTC(), origin, reader, event}
	log.enqueue(func() {
		defer a.config.OnChange()
		if a.config.Folder == "" {
			return
		}
		if err := json.NewEncoder(log).Encode(record); err != nil {
			a.config.Log.Error("cannot write the audit log", "reason", err)
		}
	})
}

// AuditLog returns the records, oldest first. If some lines are damaged or in a newer format,
// it returns the other records together with an error.
func (a *Authority) AuditLog() (records []Record, err error) {
	if a.config.Folder == "" {
		return nil, nil
	}
	others, err := readRecords(a.mainLog)
	unapproved, unapprovedErr := readRecords(a.unapprovedLog)
	// Merge the two by time, but keep the order within each file even if the clock was set
	// back.
	for _, record := range others {
		for len(unapproved) > 0 && !unapproved[0].Time.After(record.Time) {
			records, unapproved = append(records, unapproved[0]), unapproved[1:]
		}
		records = append(records, record)
	}
	return append(records, unapproved...), errors.Join(err, unapprovedErr)
}

func readRecords(log *auditFile) (records []Record, err error) {
	log.flush()
	text, err := log.Read()
	skipped := 0
	for line := range bytes.Lines(text) {
		var record Record
		if json.Unmarshal(line, &record) == nil && record.Version == auditVersion && isWritable(record.Time) {
			records = append(records, record)
		} else if len(bytes.TrimSpace(line)) > 0 {
			skipped++
		}
	}
	if skipped > 0 {
		err = fmt.Errorf("%d lines of %s are damaged or from a newer cardbridge, and are not shown", skipped, log.Path)
	}
	return records, err
}

// isWritable reports whether t can be encoded as JSON. Go parses some times that it refuses to
// encode, and one of those would make a whole listing fail.
func isWritable(t time.Time) bool {
	_, err := t.MarshalJSON()
	return err == nil
}
