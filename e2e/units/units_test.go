//go:build e2e && linux

// Package units tests the extension's and the routes' state machines in Node, with no browser and a fake clock.
package units

import (
	"testing"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestTheExtensionsWorker(t *testing.T) { rig.RunNodeTests(t, "e2e/units/worker.test.js") }

func TestTheRoutes(t *testing.T) { rig.RunNodeTests(t, "e2e/units/routes.test.js") }
