package iso7816

import (
	"encoding/binary"
	"fmt"
)

// Command is a decoded command APDU.
type Command struct {
	CLA, INS, P1, P2 byte
	Data             []byte
	// Ne is the maximum number of response bytes, from 0 (no Le field) to 65,536.
	Ne int
}

// ParseCommand decodes any of the short and extended cases (7816-3, 12.1.3).
// Data shares memory with apdu.
func ParseCommand(apdu []byte) (Command, error) {
	if len(apdu) < 4 {
		return Command{}, fmt.Errorf("an APDU has at least four bytes, not %d", len(apdu))
	}
	command := Command{CLA: apdu[0], INS: apdu[1], P1: apdu[2], P2: apdu[3]}
	body, width := apdu[4:], 1
	if len(body) >= 3 && body[0] == 0 {
		body, width = body[1:], 2
	}
	if len(body) > width {
		size := lengthField(body[:width])
		body = body[width:]
		if size == 0 || len(body) != size && len(body) != size+width {
			return Command{}, fmt.Errorf("the APDU announces %d data bytes, and %d bytes follow", size, len(body))
		}
		command.Data, body = body[:size], body[size:]
	}
	if len(body) > 0 {
		if command.Ne = lengthField(body); command.Ne == 0 {
			command.Ne = 1 << (8 * width)
		}
	}
	return command, nil
}

func lengthField(field []byte) int {
	if len(field) == 1 {
		return int(field[0])
	}
	return int(binary.BigEndian.Uint16(field))
}
