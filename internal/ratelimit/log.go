package ratelimit

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

const (
	logBurst    = 30
	logInterval = time.Minute
)

// Log returns a logger that passes 30 lines on to log, and then one a minute. A line
// that follows a gap says how many were left out. Loggers derived from it share the limit.
func Log(log *slog.Logger) *slog.Logger {
	return slog.New(handler{log.Handler(), &logLimit{bucket: Bucket{Burst: logBurst, Interval: logInterval}}})
}

type logLimit struct {
	mu      sync.Mutex
	bucket  Bucket
	dropped int
}

// take also returns how many lines were dropped since the last one that passed.
func (l *logLimit) take() (allowed bool, dropped int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.bucket.Take() {
		l.dropped++
		return false, 0
	}
	dropped, l.dropped = l.dropped, 0
	return true, dropped
}

type handler struct {
	slog.Handler
	limit *logLimit
}

func (h handler) Handle(ctx context.Context, record slog.Record) error {
	allowed, dropped := h.limit.take()
	if !allowed {
		return nil
	}
	if dropped > 0 {
		record = record.Clone()
		record.AddAttrs(slog.Int("linesLeftOut", dropped))
	}
	return h.Handler.Handle(ctx, record)
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.Handler.WithAttrs(attrs), h.limit}
}

func (h handler) WithGroup(name string) slog.Handler {
	return handler{h.Handler.WithGroup(name), h.limit}
}
