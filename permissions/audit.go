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
	auditVersion        = 1
	auditLimit          = 1 << 20
	strangersAuditLimit = 64 << 10
)

// Record is one line of the audit log. It has no room for APDU data.
type Record struct {
	Version int       `json:"version"`
	Time    time.Time `json:"time"`
	Origin  Origin    `json:"origin"`
	Reader  string    `json:"reader,omitempty"`
	// Event is a Decision, "refused", "revoked", or a word given to [Pass.Audit]. It is
	// "block-unsaved" or "revoked-unsaved" for a decision that could not be stored.
	Event string `json:"event"`
}

func (a *Authority) auditLog() store.Log {
	return store.Log{Path: filepath.Join(a.config.Folder, "audit.jsonl"), Limit: auditLimit}
}

// strangersLog takes the records that any site can cause. As a file of its own, with a
// lock of its own, it lets them neither push other records out nor delay them.
func (a *Authority) strangersLog() store.Log {
	return store.Log{Path: filepath.Join(a.config.Folder, "audit-strangers.jsonl"), Limit: strangersAuditLimit}
}

func eventFor(decision string, saveErr error) string {
	if saveErr != nil {
		return decision + "-unsaved"
	}
	return decision
}

// Audit records what the pass's site did with its reader. The same is recorded once
// a minute, so that a site cannot push older records out by repeating itself.
// Nothing is recorded of a private window.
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
	if question.fromStranger() {
		log = a.strangersLog()
	}
	if event == string(Embargo) {
		question.Reader = "" // an embargo is for all of a site's questions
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
	if err := json.NewEncoder(log).Encode(Record{auditVersion, now(), origin, reader, event}); err != nil {
		a.config.Log.Error("cannot write the audit log", "reason", err)
	}
}

// AuditLog returns the records, oldest first. With an error about lines that are
// damaged or newer it still returns the others.
func (a *Authority) AuditLog() (records []Record, err error) {
	if a.config.Folder == "" {
		return nil, nil
	}
	others, err := readRecords(a.auditLog())
	strangers, strangersErr := readRecords(a.strangersLog())
	// Each file keeps its own order, even where the clock was set back.
	for _, record := range others {
		for len(strangers) > 0 && !strangers[0].Time.After(record.Time) {
			records, strangers = append(records, strangers[0]), strangers[1:]
		}
		records = append(records, record)
	}
	return append(records, strangers...), errors.Join(err, strangersErr)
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

// isWritable is false for a time that Go reads and will not write, which would fail a whole listing.
func isWritable(t time.Time) bool {
	_, err := t.MarshalJSON()
	return err == nil
}
