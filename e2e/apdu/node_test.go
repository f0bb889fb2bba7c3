//go:build e2e && linux

package apdu

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestCodecsAndWrappers(t *testing.T) { rig.RunNodeTests(t, "e2e/apdu/codecs.test.js") }

func TestEventCountsOfOtherSystems(t *testing.T) { rig.RunNodeTests(t, "e2e/apdu/counts.test.js") }

func TestCardsAndTransactionsInAPage(t *testing.T) { rig.RunNodeTests(t, "e2e/apdu/page.test.js") }
