//go:build e2e && linux

package bench

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"cardbridge/e2e/rig"
)

// workload does one round of the work, and returns how long each operation took.
type workload func() []time.Duration

// compare alternates between the two sides, and prints a row of the table. The first round only warms up.
func compare(work, peer string, rounds int, ours, theirs workload) {
	var samples [2][]time.Duration
	for round := range rounds + 1 {
		for turn := range 2 {
			which := (round + turn) % 2
			if took := []workload{ours, theirs}[which](); round > 0 {
				samples[which] = append(samples[which], took...)
			}
		}
	}
	micros := func(which, percentile int) float64 {
		slices.Sort(samples[which])
		return float64(samples[which][len(samples[which])*percentile/100]) / float64(time.Microsecond)
	}
	ratio := micros(0, 50) / micros(1, 50)
	verdict := fmt.Sprintf("%.2f×", ratio)
	if ratio < 0.1 {
		verdict = fmt.Sprintf("%.0f× faster", 1/ratio)
	}
	row(work, "median %.0f µs, p99 %.0f | %s: median %.0f µs, p99 %.0f | %s (n=%d)",
		micros(0, 50), micros(0, 99), peer, micros(1, 50), micros(1, 99), verdict, len(samples[0]))
}

func row(work, format string, arguments ...any) {
	fmt.Printf("| %-44s | %s\n", work, fmt.Sprintf(format, arguments...))
}

func compileForBench(b *testing.B, name string, flags ...string) string {
	program := filepath.Join(b.TempDir(), name)
	rig.Succeed(b, rig.Command(nil, "gcc", append([]string{"-O2", "-o", program, "e2e/bench/testdata/" + name + ".c"}, flags...)...))
	return program
}
