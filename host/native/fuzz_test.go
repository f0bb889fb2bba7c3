package native

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"io"
	"os"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testfuzz"
	"cardbridge/permissions"
)

// FuzzNative sends a daemon each line as a frame, and then raw bytes.
func FuzzNative(f *testing.F) {
	frozen, err := os.ReadFile(transcript)
	require.NoError(f, err)
	for seed := range bytes.SplitSeq(regexp.MustCompile(`(?m)^([#<!].*\n|> )`).ReplaceAll(frozen, nil), []byte("\n\n")) {
		f.Add(seed, []byte{})
	}
	for _, size := range []uint32{0, 2, 3, maxToBrowser + 1, 1<<32 - 1} {
		raw := append(binary.NativeEndian.AppendUint32(nil, size), "{}"...)
		f.Add([]byte{}, raw)
		f.Add([]byte(asPage+"\n"+hello), raw)
	}
	f.Fuzz(func(t *testing.T, lines, raw []byte) {
		var stream bytes.Buffer
		for line := range bytes.Lines(lines[:min(len(lines), maxToBrowser)]) {
			start := stream.Len()
			require.NoError(t, writeFrame(&stream, line))
			again, err := readFrame(bytes.NewReader(stream.Bytes()[start:]), maxToBrowser)
			require.NoError(t, err)
			require.Equal(t, line, again)
		}
		stream.Write(raw)
		var o opening
		isOpen := readJSON(bytes.NewReader(stream.Bytes()), &o) == nil && o.Version <= openingVersion
		_, insecure := permissions.ParseOrigin(o.Origin)
		isPage, isConsole := isOpen && o.Kind == kindPage && insecure == nil, isOpen && o.Kind == kindConsole

		testfuzz.Run(t, 4<<20+2000*stream.Len(), func(t *testing.T) {
			conn := newPipedDaemon(t, func() {}).pipe(t)
			go func() { _, _ = conn.Write(stream.Bytes()) }()
			require.NoError(t, conn.SetReadDeadline(time.Now().Add(2*peerTimeout)))
			output, stillOpen := io.ReadAll(conn)

			frames := 0
			for in := bytes.NewReader(output); in.Len() > 0; frames++ {
				var object map[string]json.RawMessage
				require.NoError(t, readJSON(in, &object))
				require.True(t, frames > 0 || object["release"] != nil, "the banner comes first")
				require.True(t, isPage || object["id"] == nil && object["version"] == nil, "served as a page")
			}
			require.NotZero(t, frames)
			if !isPage {
				require.LessOrEqual(t, frames, 2)
				require.True(t, !isOpen || frames == 2, "an opening got no answer")
				require.True(t, isConsole || stillOpen == nil, "a client that is no page may not stay")
			}
		})
	})
}
