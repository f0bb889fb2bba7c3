//go:build guest && linux

package guest

// answerAsNFCChip answers just well enough for the kernel's pn533 driver to stay bound to the reader. The
// driver sends escapes that hold D4 and a command. It expects D5, the command plus one, and 9000.
func answerAsNFCChip(message, reply []byte) [][]byte {
	const escape, commandAt = 0x6B, 16
	if message[0] == escape && len(message) > commandAt {
		reply = append(reply[:10], 0xD5, message[commandAt]+1, 0x32, 1, 6, 7, 0x90, 0)
		reply[1] = byte(len(reply) - 10)
	}
	return [][]byte{reply}
}
