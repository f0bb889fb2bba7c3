package recording

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"cardbridge/internal/card/secrets"
	"cardbridge/internal/text/escape"
	"cardbridge/pcsc"
)

// Recorder writes a file for each card that is used: the first under the name given,
// the next with -2 before the extension, and so on. It never writes over a file.
type Recorder struct {
	path        string
	keepSecrets bool
	log         *slog.Logger

	mu       sync.Mutex
	first    *file // the file that Create opened, until a card uses it
	number   int   // the number in the latest file's name
	sessions map[string]*cardSession
	err      error // the first error, after which nothing is written
	closed   bool
}

// cardSession is the recording of one card, from its insertion to its removal.
type cardSession struct {
	reader   string
	count    uint16 // the reader's event count when the session began
	atr      []byte
	protocol pcsc.Protocol // as last written
	masker   secrets.Masker
	file     *file  // nil until the first exchange
	pending  string // lines that are written together with the next exchange
	ended    bool
}

// file grows by whole exchanges, so it is a valid recording at any moment.
type file struct {
	*os.File
	size int64
}

// Create creates the first file immediately, so that a bad path is reported before any card is
// used.
func Create(path string, keepSecrets bool, log *slog.Logger) (*Recorder, error) {
	r := &Recorder{path: path, keepSecrets: keepSecrets, log: log, number: 1, sessions: map[string]*cardSession{}}
	var err error
	if r.first, err = r.create(path); errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s is there already and is left as it is; choose another name, or delete it first", path)
	} else if err != nil {
		return nil, fmt.Errorf("%w; name a file in a folder that you can write to", err)
	}
	return r, nil
}

func (r *Recorder) create(path string) (*file, error) {
	opened, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	note := "Known PINs and keys are masked: ?? is one byte, and * the rest of a command. All else that the card said is here."
	if r.keepSecrets {
		note = "PINs and keys are NOT masked. Keep this file private."
	}
	f := &file{File: opened}
	if err := f.add(fmt.Sprintf("%s %d\n# %s\n", signature, version, note)); err != nil {
		return nil, errors.Join(err, f.discard())
	}
	return f, nil
}

func (f *file) add(text string) error {
	if _, err := f.WriteString(text); err != nil {
		return errors.Join(err, f.Truncate(f.size))
	}
	f.size += int64(len(text))
	return nil
}

func (f *file) discard() error { return errors.Join(f.Close(), os.Remove(f.Name())) }

// nextFile returns the file for a new card. The caller must hold mu.
func (r *Recorder) nextFile(reader string) (f *file, err error) {
	if f, r.first = r.first, nil; f != nil {
		return f, nil
	}
	extension := filepath.Ext(r.path)
	for err = fs.ErrExist; errors.Is(err, fs.ErrExist); {
		r.number++
		f, err = r.create(fmt.Sprintf("%s-%d%s", strings.TrimSuffix(r.path, extension), r.number, extension))
	}
	if err == nil {
		r.log.Info("recording another card", "reader", reader, "file", f.Name())
	}
	return f, err
}

// Close returns the error that ended the recording early, if any. If no card was used, it removes
// the file.
func (r *Recorder) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
	for _, s := range r.sessions {
		r.end(s)
	}
	if r.first != nil {
		r.log.Warn("no card was sent a command, so there is no recording", "file", r.path)
		r.fail(r.first.discard())
		r.first = nil
	}
	return r.err
}

// end closes a session's file. The caller must hold mu.
func (r *Recorder) end(s *cardSession) {
	if !s.ended && s.file != nil {
		r.fail(s.file.Close())
	}
	s.ended = true
}

// fail records and logs the first error. The caller must hold mu.
func (r *Recorder) fail(err error) {
	if err != nil && r.err == nil {
		r.err = fmt.Errorf("the recording is incomplete: %w", err)
		r.log.Error(r.err.Error())
	}
}

// sessionFor returns the session of the card that is in the reader, and starts one if the card is
// new. reset says that the client has just reset the card.
func (r *Recorder) sessionFor(reader string, state pcsc.ReaderState, reset bool) *cardSession {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.sessions[reader]
	same := s != nil && !s.ended && s.count == state.Event.Count()
	switch changed := same && len(state.ATR) > 0 && !bytes.Equal(s.atr, state.ATR); {
	case changed && reset:
		s.atr, s.pending = state.ATR, s.pending+fmt.Sprintf("\nreset % X\n", state.ATR)
	case same && reset:
		s.pending += "\nreset\n"
	case !same || changed:
		if s != nil {
			r.end(s)
		}
		s = &cardSession{reader: reader, count: state.Event.Count(), atr: state.ATR, ended: len(state.ATR) == 0}
		s.pending = fmt.Sprintf("# Reader: %s\natr % X\n", escape.Text(reader), state.ATR)
		r.sessions[reader] = s
	}
	return s
}

func (r *Recorder) exchange(s *cardSession, keepSecrets bool, protocol pcsc.Protocol, command, response []byte, failure error) {
	code, _ := errors.AsType[pcsc.Code](failure)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed || r.err != nil || s.ended || failure != nil && !slices.Contains(failures, code) {
		return
	}
	sent, answer := exactly(command), exactly(response)
	if masked := s.masker.Note(command, response); !keepSecrets {
		sent, _ = parsePattern(masked.Command()) // The masker's patterns always parse.
		answer, _ = parsePattern(masked.Response())
	}
	outcome := answer.String()
	if failure != nil {
		outcome = code.Name()
	} else if outcome == "" {
		outcome = noBytes
	}
	if name := protocolNames[protocol]; name != "" && protocol != s.protocol {
		s.protocol, s.pending = protocol, s.pending+"protocol "+name+"\n"
	}
	var err error
	if s.file == nil {
		s.file, err = r.nextFile(s.reader)
	}
	if err == nil {
		err = s.file.add(fmt.Sprintf("%s\n> %s\n< %s\n", s.pending, sent, outcome))
	}
	s.pending = ""
	if r.fail(err); code == pcsc.ErrRemovedCard {
		r.end(s)
	}
}
