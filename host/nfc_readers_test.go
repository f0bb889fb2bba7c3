package host_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/internal/testing/nfcsim"
	"cardbridge/sim"
)

func TestAPageWritesAndReadsBlankTagsThatFallSilent(t *testing.T) {
	for _, blank := range []sim.Card{sim.NewUltralight(), sim.NewMifare1K(), sim.NewType5()} {
		withTags(t, func(r *tagRig) {
			r.reader.Insert(r.writtenTag(nfcsim.Models["names no card"].Present(blank)))
			p := r.greet(allowed)
			assert.Equal(r, urlMessage, p.readings(p.scan())[0].Data)
		})
	}
}

func TestAPageIsToldThatTheReaderTakesNoKey(t *testing.T) {
	withTags(t, func(r *tagRig) {
		r.reader.Insert(nfcsim.Omnikey5321.Present(sim.NewMifare1K()))
		p := r.greet(allowed)
		p.post("nfcWrite", writeMembers)
		assert.Contains(r, p.receiveTags().Error.Message, "[cardbridge:nfc-reader-unsupported]")
	})
}
