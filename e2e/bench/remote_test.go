//go:build e2e && linux

package bench

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

// The other way to a remote machine is pcscd there, with the card connected to its vpcd over the same link.
func BenchmarkRemoteSignatureBesideVPCD(b *testing.B) {
	const roundTrip, nearVPCD = 50 * time.Millisecond, "127.0.0.1:35000"
	remote := rig.StartRemote(b)
	rig.Serve(b, "--vpcd", nearVPCD, "--listen", rig.UsualAddress, "--allow", remote.Origin)
	rig.StartPCSCD(b)
	toPCSCD := rig.NewNetwork(b, rig.VPCDAddress)
	forwarded := newRealisticPIV(b)
	for address, card := range map[string]testcard.Responder{nearVPCD: forwarded, toPCSCD.Address: newRealisticPIV(b)} {
		pull, err := testcard.InsertOverVPCD(address, card)
		require.NoError(b, err)
		b.Cleanup(pull)
	}
	remote.Forward(rig.StartChromium(b))
	sign := func(environment ...string) workload {
		rig.StartPyscard(b, environment...).Call(0, "GetStatusChange", 0xFFFFFFFF, rig.VPCDReader, pcsc.StateEmpty)
		return func() []time.Duration {
			command, started := pkcs11Tool(b, environment), time.Now()
			rig.Succeed(b, command)
			return []time.Duration{time.Since(started)}
		}
	}
	ours, theirs := sign(remote.Environment()...), sign()
	remote.SetRoundTrip(roundTrip)
	toPCSCD.SetRoundTrip(roundTrip)

	took, apdus := ours()[0], len(forwarded.Take())
	row("pkcs11-tool over a link of 50 ms", "%d APDUs in %d ms | %.2f× their round trips", apdus, took.Milliseconds(), float64(took)/float64(time.Duration(apdus)*roundTrip))
	compare("The same", "pcscd with vpcd", 3, ours, theirs)
}
