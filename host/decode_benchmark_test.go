package host

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

// BenchmarkDecode compares decode with encoding/json alone, on a short APDU and on a long
// one. The comment on longData quotes its figures.
func BenchmarkDecode(b *testing.B) {
	decoders := []struct {
		name   string
		decode func([]byte, *request) error
	}{
		{"decode", decode},
		{"json", func(message []byte, r *request) error { return json.Unmarshal(message, r) }},
	}
	for _, size := range []int{5, 60_000} {
		message := fmt.Appendf(nil, `{"id":7,"op":"transmit","protocol":"t1","data":%q,"connection":"ABCDEFGHIJKLMNOPQRSTUVWXYZ"}`,
			base64.StdEncoding.EncodeToString(make([]byte, size)))
		for _, decoder := range decoders {
			b.Run(fmt.Sprintf("%d bytes/%s", size, decoder.name), func(b *testing.B) {
				var r request
				var err error
				for b.Loop() {
					r = request{}
					err = decoder.decode(message, &r)
				}
				require.NoError(b, err)
				require.Len(b, r.Data, size)
			})
		}
	}
}
