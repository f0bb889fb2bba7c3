package db_test

import (
	"os"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcompat"
	"cardbridge/rm/db"
)

func TestFormat1IsStillWritten(t *testing.T) {
	d, path, _ := open(t)
	succeed(t, d.IntroduceReader("Büro", "Reader 00 00"), d.IntroduceReaderGroup("Front"), d.AddReaderToGroup("Büro", "Front"),
		d.IntroduceCardType(db.CardType{Name: "Badge", ATR: db.Bytes{0x3B, 2, 0x14, 0x50}, Mask: db.Bytes{0xFF, 0xFF, 0xFF, 0}, Provider: "opensc-pkcs11.so", Interfaces: []uuid.UUID{signing}}))
	frozen, err := os.ReadFile("testdata/resources-v1.json")
	require.NoError(t, err)
	written, err := os.ReadFile(path)
	require.NoError(t, err)
	testcompat.Keeps(t, frozen, written)
}
