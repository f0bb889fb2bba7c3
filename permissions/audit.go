package permissions

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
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

func (a *Authority) auditLog() store.Log {
	return store.Log{Path: filepath.Join(a.config.Folder, "audit.jsonl"), Limit: auditLimit}
}

// unapprovedLog takes the records that any site can cause without permission. It is a separate
// file with its own lock, so those records can neither push others out of the main log nor
// delay them.
func (a *Authority) unapprovedLog() store.Log {
	return store.Log{Path: filepath.Join(a.config.Folder, "audit-strangers.jsonl"), Limit: unapprovedAuditLimit}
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
	if p.visit.Private() {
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
		a.audit(key.Origin, key.Reader, event)
	}
}

func (v *Visit) auditRefusal(question Question, event string) {
	a, log := v.authority, v.authority.auditLog()
	if question.fromUnapproved() {
		log = a.unapprovedLog()
	}
	if event == string(Embargo) {
		question.Reader = "" // an embargo covers the whole site, and not one reader
	}
	if !v.Private() {
		a.record(log, question.Origin, question.Reader, event)
	}
}

func (a *Authority) audit(origin Origin, reader, event string) {
	a.record(a.auditLog(), origin, reader, event)
}

func (a *Authority) record(log store.Log, origin Origin, reader, event string) {
	defer a.config.OnChange()
	if a.config.Folder == "" {
		return
	}
	// The time keeps its fraction of a second, because that decides the order across the two files.
	if err := json.NewEncoder(log).Encode(Record{auditVersion, time.Now().UTC(), origin, reader, event}); err != nil {
		a.config.Log.Error("cannot write the audit log", "reason", err)
	}
}

// AuditLog returns the records, oldest first. If some lines are damaged or in a newer format,
// it returns the other records together with an error.
func (a *Authority) AuditLog() (records []Record, err error) {
	if a.config.Folder == "" {
		return nil, nil
	}
	others, err := readRecords(a.auditLog())
	unapproved, unapprovedErr := readRecords(a.unapprovedLog())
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

func readRecords(log store.Log) (records []Record, err error) {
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
