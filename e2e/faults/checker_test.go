//go:build e2e && linux

package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"cardbridge/internal/testing/testcard"
)

// tag is the data of each command in the fault test. It is sent as five words of text.
type tag struct {
	worker      string
	job, reader int
	step, steps int // the position in a transaction; steps is 0 outside one
}

func (t tag) isNative() bool { return strings.HasPrefix(t.worker, "native") }

// checker sees the commands in the order in which they reach the cards. It notes each one that went to the
// wrong card, came twice or belongs to a transaction that was interrupted.
type checker struct {
	// onPCSCD tolerates a race in pcscd. It checks that no transaction is open, and then sends
	// or resets without holding the lock, so that can happen inside a transaction that has just begun.
	onPCSCD bool

	mu         sync.Mutex
	newest     map[string]tag // by worker
	previous   map[int]tag    // by reader
	begun      map[string]int // each worker's last transaction to start since resetProgress
	served     map[string]bool
	violations []string

	commands, transactions int
}

func newChecker(onPCSCD bool) *checker {
	return &checker{onPCSCD: onPCSCD, newest: map[string]tag{}, previous: map[int]tag{}, begun: map[string]int{}, served: map[string]bool{}}
}

func (l *checker) reset(reader int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.onPCSCD {
		delete(l.previous, reader)
	}
}

// record checks a command, and returns the card's answer.
func (l *checker) record(reader int, command []byte) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(command) > 0 && (command[0] == 0x00 || command[0] == 0xFF) {
		// This is the host looking for a certificate or a UID. It has no tag, and must not break into a transaction either.
		delete(l.previous, reader)
		return []byte{0x6A, 0x82}
	}
	data := command[min(5, len(command)):]
	violation := func(format string, more ...any) {
		l.violations = append(l.violations, fmt.Sprintf("%q in reader %d ", command, reader)+fmt.Sprintf(format, more...))
	}
	var now tag
	if _, err := fmt.Sscan(string(data), &now.worker, &now.job, &now.reader, &now.step, &now.steps); err != nil || now.reader != reader {
		violation("was not meant for it")
	}
	// A worker's tags always increase, so comparing with the newest one finds any repeat.
	if newest, known := l.newest[now.worker]; known && slices.Compare([]int{now.job, now.step}, []int{newest.job, newest.step}) <= 0 {
		violation("came twice, or late: after %v", newest)
	}
	previous, expected := l.previous[reader], now
	if expected.step--; now.step > 0 && previous != expected {
		violation("had its transaction broken into by %v (empty for a reset)", previous)
	}
	l.newest[now.worker] = now
	if excused := l.onPCSCD && now.steps == 0 && previous.isNative(); !excused {
		l.previous[reader] = now
	}

	l.commands++
	if now.step == 0 {
		l.begun[now.worker] = now.job
	} else if job, known := l.begun[now.worker]; known && job == now.job && now.step == now.steps-1 {
		l.transactions++
		l.served[now.worker], l.served[fmt.Sprint("reader ", reader)] = true, true
	}
	return append(slices.Clone(data), 0x90, 0x00)
}

// serve notes that work which sends no tagged commands has been done.
func (l *checker) serve(name string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.served[name] = true
}

// resetProgress forgets which workers and readers have completed a transaction.
func (l *checker) resetProgress() {
	l.mu.Lock()
	defer l.mu.Unlock()
	clear(l.begun)
	clear(l.served)
}

// status returns the violations so far, and those of the named workers and readers that have completed no
// transaction since resetProgress.
func (l *checker) status(names []string) (violations, idle []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.violations), slices.DeleteFunc(slices.Clone(names), func(name string) bool { return l.served[name] })
}

func (l *checker) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return fmt.Sprintf("%d commands, %d whole transactions", l.commands, l.transactions)
}

// checkedCard is a card that passes its commands and resets to the checker.
type checkedCard struct {
	checker *checker
	reader  int
}

func (c checkedCard) Reset() []byte {
	c.checker.reset(c.reader)
	return testcard.BothProtocols
}

func (c checkedCard) Transmit(_ context.Context, command []byte) ([]byte, error) {
	defer cardDelay()
	return c.checker.record(c.reader, command), nil
}

// cardDelay makes a command take long enough for a fault to happen in the middle of it.
func cardDelay() { time.Sleep(rand.N(3 * time.Millisecond)) }

func TestTheCheckerSeesEachViolation(t *testing.T) {
	for want, tags := range map[string][]string{
		"not meant":   {"a 0 1 0 0"},
		"twice":       {"a 0 0 0 0", "b 0 0 0 0", "a 0 0 0 0"},
		"broken into": {"a 0 0 0 2", "b 0 0 0 0", "a 0 0 1 2"},
	} {
		for _, onPCSCD := range []bool{false, true} {
			l := newChecker(onPCSCD)
			for _, text := range tags {
				l.record(0, []byte("head:"+text))
			}
			violations, _ := l.status(nil)
			assert.Contains(t, fmt.Sprint(violations), want)
		}
	}
}
