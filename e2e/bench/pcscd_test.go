//go:build e2e && linux

package bench

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
)

// service is pcscd or cardbridge, each with its own vpcd reader.
type service struct {
	b                     *testing.B
	program, socket, vpcd string
}

func bothServices(b *testing.B) (ours, theirs service) {
	program := compileForBench(b, "client", "-I/usr/include/PCSC", "-lpcsclite")
	ours = service{b, program, filepath.Join(b.TempDir(), "socket"), "127.0.0.1:35970"}
	rig.Serve(b, "--backend=vpcd", "--vpcd", ours.vpcd, "--pcsc-socket", ours.socket)
	rig.StartPCSCD(b)
	return ours, service{b, program, rig.PCSCDSocket, rig.VPCDAddress}
}

func (s service) insert() (pull func()) {
	pull, err := testcard.InsertOverVPCD(s.vpcd, testcard.New(testcard.BothProtocols))
	require.NoError(s.b, err)
	return pull
}

// timedClient is a running testdata/client.c.
type timedClient struct {
	b   *testing.B
	in  io.Writer
	out *bufio.Reader
}

func (s service) client(commands ...string) timedClient {
	cmd := rig.Command([]string{"PCSCLITE_CSOCK_NAME=" + s.socket}, s.program)
	cmd.Stderr = os.Stderr
	in, err := cmd.StdinPipe()
	require.NoError(s.b, err)
	out, err := cmd.StdoutPipe()
	require.NoError(s.b, err)
	require.NoError(s.b, cmd.Start())
	s.b.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	c := timedClient{s.b, in, bufio.NewReader(out)}
	for _, command := range commands {
		c.send(command).result()
	}
	return c
}

func (c timedClient) send(commands ...string) timedClient {
	fmt.Fprintln(c.in, strings.Join(commands, " "))
	return c
}

func (c timedClient) result() (started, ended time.Duration) {
	_, err := fmt.Fscanln(c.out, &started, &ended)
	require.NoError(c.b, err)
	return started, ended
}

func monotonic() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now)
	return time.Duration(now.Nano())
}

// pause gives a client time to start waiting. Its length is random, so that the next event falls at any
// point of pcscd's polling period.
func pause(period time.Duration) { time.Sleep(10*time.Millisecond + rand.N(period)) }

func BenchmarkAPDUBesidePCSCD(b *testing.B) {
	transmit := func(s service) workload {
		b.Cleanup(s.insert())
		c, round := s.client("present", "connect"), slices.Repeat([]string{"transmit"}, 100)
		return func() (took []time.Duration) {
			c.send(round...)
			for range round {
				started, ended := c.result()
				took = append(took, ended-started)
			}
			return took
		}
	}
	ours, theirs := bothServices(b)
	compare("Short APDU through libpcsclite", "pcscd", 300, transmit(ours), transmit(theirs))
}

func BenchmarkHandOverBesidePCSCD(b *testing.B) {
	const rounds, waiters = 20, 4
	handOver := func(s service) (_ workload, inOrder func() int) {
		b.Cleanup(s.insert())
		holder := s.client("present", "connect")
		var others []timedClient
		for range waiters {
			others = append(others, s.client("connect"))
		}
		// queue returns when the holder let go, and when each of those who then waited got the card.
		queue := func(waiting []timedClient) (freed time.Duration, got []time.Duration) {
			holder.send("begin").result()
			for _, c := range waiting {
				c.send("begin", "end")
				pause(100 * time.Millisecond)
			}
			freed, _ = holder.send("end").result()
			for _, c := range waiting {
				_, ended := c.result()
				got = append(got, ended)
				c.result()
			}
			return freed, got
		}
		return func() []time.Duration {
				freed, got := queue(others[:1])
				return []time.Duration{got[0] - freed}
			}, func() (count int) {
				for range rounds {
					if _, got := queue(others); slices.IsSorted(got) {
						count++
					}
				}
				return count
			}
	}
	ourService, theirService := bothServices(b)
	ours, oursInOrder := handOver(ourService)
	theirs, theirsInOrder := handOver(theirService)
	compare("Transaction hand-over", "pcscd", 100, ours, theirs)
	row("Four waiters served in order", "%d of %d rounds | pcscd: %d", oursInOrder(), rounds, theirsInOrder())
}

func BenchmarkCardEventsBesidePCSCD(b *testing.B) {
	events := func(s service) workload {
		c := s.client("empty")
		until := func(state string, act func()) time.Duration {
			c.send(state)
			pause(400 * time.Millisecond)
			acted := monotonic()
			act()
			_, known := c.result()
			return known - acted
		}
		return func() []time.Duration {
			var pull func()
			inserted := until("present", func() { pull = s.insert() })
			return []time.Duration{inserted, until("empty", pull)}
		}
	}
	ours, theirs := bothServices(b)
	compare("Card inserted or pulled, until a waiter knows", "pcscd", 25, events(ours), events(theirs))
}
