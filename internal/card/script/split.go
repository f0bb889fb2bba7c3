package script

import (
	"slices"

	"cardbridge/iso7816"
)

const headerSize = 4

// needsData lists the instructions of ISO/IEC 7816-4, 7816-8 and PC/SC Part 3 whose fifth byte is,
// in practice, the length of data that follows: SELECT, the PIN commands, authentication, security
// operations, and the commands that write.
var needsData = []byte{0xA4, 0x20, 0x24, 0x2C, 0x22, 0x2A, 0x82, 0x86, 0x87, 0x88, 0xCB, 0xD0, 0xD2, 0xD6, 0xDA, 0xDB, 0xDC, 0xE2}

func isAPDU(data []byte) bool {
	_, err := iso7816.ParseCommand(data)
	return err == nil
}

// lacksData reports whether data is the start of an APDU whose data, or some of it, is missing.
func lacksData(data []byte) bool {
	command, err := iso7816.ParseCommand(data)
	return len(data) >= headerSize && (err != nil || command.Data == nil && slices.Contains(needsData, command.INS))
}

// findWrapped finds lines of which the first lacks data, and the others supply exactly that much.
func findWrapped(steps []Step) (first, last int, found bool) { return findSplit(steps, isWrapped) }

func isWrapped(parts []Step, joined iso7816.Command) bool {
	// In a long script, several good commands often have the missing size by chance.
	return joined.Data != nil && lacksData(parts[0].APDU) && (len(parts) == 2 || hasFragment(parts[1:]))
}

func hasFragment(parts []Step) bool {
	return slices.ContainsFunc(parts, func(s Step) bool { return !isAPDU(s.APDU) })
}

// FindUnquoted finds the arguments into which a shell has split one APDU at its spaces. Each step
// is one argument.
func FindUnquoted(steps []Step) (first, last int, found bool) {
	return findSplit(steps, func(parts []Step, joined iso7816.Command) bool {
		if isWrapped(parts, joined) {
			return true
		}
		// DESFire's native commands are short, and start with bytes that APDUs hardly ever do. So
		// "60 AF AF 5A010000 6F" is five commands, although any four or five bytes make an APDU.
		if native := joined.CLA >= 0x20 && joined.CLA < 0x80 || joined.CLA == 0xAF; native {
			return len(parts) >= headerSize && !slices.ContainsFunc(parts, func(s Step) bool { return len(s.APDU) > 1 })
		}
		return len(parts[0].APDU) < headerSize || hasFragment(parts[1:])
	})
}

// findSplit returns the first run of two or more steps that make one APDU when joined, and that
// isSuspect accepts. A run holds no reset, and does not go on after a step that is marked as whole.
func findSplit(steps []Step, isSuspect func(parts []Step, joined iso7816.Command) bool) (first, last int, found bool) {
	var all []byte
	ends := make([]int, len(steps))
	for i, step := range steps {
		all = append(all, step.APDU...)
		ends[i] = len(all)
	}
	limit := 0 // the last step that a run from first may include
	for first, step := range steps {
		for limit = max(limit, first); limit+1 < len(steps) && !steps[limit].whole && !steps[limit].IsReset() && !steps[limit+1].IsReset(); {
			limit++
		}
		start := ends[first] - len(step.APDU)
		for _, size := range possibleSizes(all[start:]) {
			more, endsThere := slices.BinarySearch(ends[first:limit+1], start+size)
			if !endsThere || more == 0 {
				continue
			}
			if joined, err := iso7816.ParseCommand(all[start : start+size]); err == nil && isSuspect(steps[first:first+more+1], joined) {
				return first, first + more, true
			}
		}
	}
	return 0, 0, false
}

// possibleSizes returns the sizes that an APDU at the start of data could have, the largest first.
func possibleSizes(data []byte) []int {
	const short, extended = headerSize + 1, headerSize + 3
	switch {
	case len(data) >= extended && data[headerSize] == 0:
		end := extended + int(data[extended-2])<<8 + int(data[extended-1])
		return []int{end + 2, end, extended, short, headerSize}
	case len(data) >= short:
		end := short + int(data[headerSize])
		return []int{end + 1, end, short, headerSize}
	}
	return []int{headerSize}
}
