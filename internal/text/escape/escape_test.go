package escape

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestText(t *testing.T) {
	assert.Equal(t, "Lecteur é ＠ 00 00", Text("Lecteur é ＠ 00 00"))
	assert.Equal(t, `\x1b[2J\n\u202egpj\xe9`, Text("\x1b[2J\n\u202egpj\xe9"))
}

func TestUTF8(t *testing.T) {
	assert.Equal(t, "é\n\ufffd"+`\xe9`, UTF8("é\n\ufffd\xe9"))
}
