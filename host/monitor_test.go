package host_test

import (
	"reflect"
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/host"
)

// scripts/check-api cannot see into an alias of an internal type.
func TestTheMonitorHasItsReleasedMembers(t *testing.T) {
	monitor := reflect.TypeOf(host.NewMonitor())
	for _, name := range []string{"Watch", "Connect", "Follow", "EndPage", "Uses", "CardLeft", "Trace"} {
		_, exists := monitor.MethodByName(name)
		assert.True(t, exists, name)
	}
	for _, name := range []string{"Changed", "Through"} {
		_, exists := monitor.Elem().FieldByName(name)
		assert.True(t, exists, name)
	}
}
