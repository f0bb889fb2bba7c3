package permissions

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path/filepath"
	"time"

	"cardbridge/internal/store"
)

const (
	auditVersion = 1
	auditLimit   = 1 << 20
)

// Record is one line of the audit log. It has no room for APDU data.
type Record struct {
	Version int       `json:"version"`
	Time    time.Time `json:"time"`
	Origin  Origin    `json:"origin"`
	Reader  string    `json:"reader,omitempty"`
	// Event is a Decision, "refused", "revoked", or a word given to [Pass.Audit].
	Event string `json:"event"`
}

func (a *Authority) auditLog() store.Log {
	return store.Log{Path: filepath.Join(a.config.Folder, "audit.jsonl"), Limit: auditLimit}
}

// Audit records what the pass's site did with its reader. The same is recorded once
// a minute, so that a site cannot push older records out by repeating itself.
func (p *Pass) Audit(event string) {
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

func (a *Authority) audit(origin Origin, reader, event string) {
	defer a.config.OnChange()
	if a.config.Folder == "" {
		return
	}
	if err := json.NewEncoder(a.auditLog()).Encode(Record{auditVersion, now(), origin, reader, event}); err != nil {
		a.config.Log.Error("cannot write the audit log", "reason", err)
	}
}

// AuditLog returns the records, oldest first. With an error about lines that are
// damaged or newer it still returns the others.
func (a *Authority) AuditLog() (records []Record, err error) {
	if a.config.Folder == "" {
		return nil, nil
	}
	text, err := a.auditLog().Read()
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
		err = fmt.Errorf("%d lines of %s are damaged or from a newer cardbridge, and are not shown", skipped, a.auditLog().Path)
	}
	return records, err
}

// isWritable is false for a time that Go reads and will not write, which would fail a whole listing.
func isWritable(t time.Time) bool {
	_, err := t.MarshalJSON()
	return err == nil
}
