package ccid

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync"

	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

// These tables give F and D for each index (7816-3, tables 7 and 8). A zero marks a reserved index.
var (
	clockDivisors = [16]int64{372, 372, 558, 744, 1116, 1488, 1860, 0, 0, 512, 768, 1024, 1536, 2048}
	rateFactors   = [16]int64{0, 1, 2, 4, 8, 16, 32, 64, 12, 20}
)

// pairing is a kind of card in a slot of a kind of reader. A speed that fails once in a pairing is
// likely to fail there again.
type pairing struct {
	vendor, product uint16
	function, slot  uint8
	atr             string
}

// rateLimits remembers the highest data rate that may still be tried in each pairing where one has
// failed. It outlives an attachment, because a daemon releases idle readers and claims them again.
type rateLimits struct {
	mu      sync.Mutex
	highest map[pairing]int64
}

func (l *rateLimits) get(p pairing) (rate int64, limited bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	rate, limited = l.highest[p]
	return rate, limited
}

func (l *rateLimits) set(p pairing, rate int64) {
	const mostPairings = 1000 // A card whose ATR changes at each reset must not fill the memory.
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.highest == nil || len(l.highest) >= mostPairings {
		l.highest = map[pairing]int64{}
	}
	l.highest[p] = rate
}

func (s *slot) pairing() pairing {
	return pairing{s.vendor, s.product, s.reader.number, s.number, string(s.coldATR)}
}

// keepToDefaultSpeed rules out every faster speed for this card.
func (s *slot) keepToDefaultSpeed() { s.driver.limits.set(s.pairing(), 0) }

// slowDown rules out the current speed for this card. The first fault may be a passing one, so it
// leaves a quarter of the rate. A second fault leaves only the default speed.
func (s *slot) slowDown() {
	if _, failedBefore := s.driver.limits.get(s.pairing()); failedBefore {
		s.keepToDefaultSpeed()
	} else {
		s.driver.limits.set(s.pairing(), s.rateAt(s.speed)/4)
	}
}

// afterFault lowers the speed if it may have caused a command to fail. A speed can be chosen only
// after a reset, so a card that was not understood is also switched off. It returns fault.
func (s *slot) afterFault(ctx context.Context, fault error) error {
	if ctx.Err() != nil || s.rateAt(s.speed) <= s.rateAt(iso7816.DefaultSpeed) {
		return fault
	}
	misheard := slices.ContainsFunc([]error{cardMute, parityError, overrun, badProcedureByte, errNoisyLine}, func(e error) bool { return errors.Is(fault, e) })
	if misheard || errors.Is(fault, pcsc.ErrResetCard) || errors.Is(fault, errReaderTimeout) {
		s.slowDown()
	}
	if misheard {
		return s.deactivate(ctx, fault)
	}
	return fault
}

// bestSpeed returns the card's F, with the highest D that both the card and the reader support.
func (s *slot) bestSpeed(ctx context.Context) byte {
	offered, best := s.atr.Parameters.Speed, byte(iso7816.DefaultSpeed)
	if !s.has(autoBaudRate) || s.noPPS || offered == best {
		return best
	}
	listed := s.listedRates(ctx)
	for d := range byte(len(rateFactors)) {
		speed := offered&0xF0 | d
		if rate := s.rateAt(speed); rateFactors[d] <= rateFactors[offered&0x0F] && rate > s.rateAt(best) && s.supportsRate(rate, listed) {
			best = speed
		}
	}
	return best
}

func (s *slot) rateAt(speed byte) int64 {
	if clockDivisors[speed>>4] == 0 {
		return 0
	}
	return int64(s.clockKHz) * 1000 * rateFactors[speed&0x0F] / clockDivisors[speed>>4]
}

// supportsRate reports whether the reader can work with this card at a data rate. It allows a
// little slack, because readers round their rates.
func (s *slot) supportsRate(rate int64, listed []int64) bool {
	const slack = 2
	limit, limited := s.driver.limits.get(s.pairing())
	switch {
	case limited && rate > limit, s.rateLimit != 0 && rate > s.rateLimit:
		return false
	case len(listed) == 0:
		return rate <= int64(s.maxRate)+slack
	}
	return slices.ContainsFunc(listed, func(one int64) bool { return max(rate-one, one-rate) <= slack })
}

// listedRates returns the slot's data rates, or nil if it takes any up to its highest.
func (s *slot) listedRates(ctx context.Context) (rates []int64) {
	if s.number > 0 && s.laterSlotRates != nil {
		return s.laterSlotRates
	}
	if s.rateCount == 0 {
		return nil
	}
	listed, _ := controlPipe{s.device, s.descriptor}.fetch(ctx, requestDataRates, 4*s.rateCount)
	for ; len(listed) >= 4; listed = listed[4:] {
		rates = append(rates, int64(binary.LittleEndian.Uint32(listed)))
	}
	return rates
}
