package activity

import "context"

type monitorKey struct{}

// WithMonitor hands m to a public server, whose API cannot name this package.
func WithMonitor(ctx context.Context, m *Monitor) context.Context {
	return context.WithValue(ctx, monitorKey{}, m)
}

// MonitorOf returns the monitor from [WithMonitor], or nil.
func MonitorOf(ctx context.Context) *Monitor {
	m, _ := ctx.Value(monitorKey{}).(*Monitor)
	return m
}
