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

// tag is the data of each command in the fault test, as five words.
type tag struct {
	worker      string
	job, reader int
	step, steps int // of a transaction; a loose command has no steps
}

func (t tag) isNative() bool { return strings.HasPrefix(t.worker, "native") }

// checker judges the commands in the order in which they reach the cards.
type checker struct {
	// onPCSCD excuses what pcscd itself does. It looks at a transaction's lock and then
	// sends or resets without it.
	onPCSCD bool

	mu         sync.Mutex
	newest     map[string]tag // by worker
	previous   map[int]tag    // by reader
	begun      map[string]int // each worker's last transaction to start since the mark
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

// record records a command, and returns the card's answer.
func (l *checker) record(reader int, command []byte) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	data := command[min(5, len(command)):]
	violation := func(format string, more ...any) {
		l.violations = append(l.violations, fmt.Sprintf("%q in reader %d ", data, reader)+fmt.Sprintf(format, more...))
	}
	var now tag
	if _, err := fmt.Sscan(string(data), &now.worker, &now.job, &now.reader, &now.step, &now.steps); err != nil || now.reader != reader {
		violation("was not meant for it")
	}
	// A worker's tags rise, so a repeat shows without a list of them all.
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

// mark forgets who has worked.
func (l *checker) resetProgress() {
	l.mu.Lock()
	defer l.mu.Unlock()
	clear(l.begun)
	clear(l.served)
}

// status also returns those workers and readers that have had no whole transaction since the mark.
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

// checkedCard is the card in one reader.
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

// cardDelay takes long enough for faults to fall in the middle of commands.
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
