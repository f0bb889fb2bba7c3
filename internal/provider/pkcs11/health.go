package pkcs11

import (
	"context"
	"errors"
	"sync"

	"cardbridge/internal/provider"
)

// State says how a module is.
type State string

// The states. One that Loads has not been started, because that would have it read the cards.
const (
	Works          State = "works"
	Loads          State = "loads"
	Missing        State = "missing"
	WrongProcessor State = "wrong-processor"
	Failed         State = "failed"
	PassedOver     State = "passed-over"
	Forbidden      State = "forbidden"
)

// Health is a module with its state.
type Health struct {
	Entry
	State State
	// Detail is the cause of a failure, and is safe to show. Reason gives its remedy.
	Detail string
	Reason provider.Reason
}

// Examine tries each module that is in use, all at the same time. Unless start is set it only loads
// them, which sends no card anything.
func Examine(ctx context.Context, config Config, entries []Entry, start bool) []Health {
	all := make([]Health, len(entries))
	var trials sync.WaitGroup
	for i, entry := range entries {
		trials.Go(func() { all[i] = examine(ctx, config, entry, start) })
	}
	trials.Wait()
	return all
}

func examine(ctx context.Context, config Config, entry Entry, start bool) Health {
	if entry.Forbidden {
		return Health{Entry: entry, State: Forbidden}
	} else if entry.PassedOver != "" {
		return Health{Entry: entry, State: PassedOver}
	}
	switch err := try(ctx, config, request{Module: entry.Path, LoadOnly: !start}); {
	case err == nil && start:
		return Health{Entry: entry, State: Works}
	case err == nil:
		return Health{Entry: entry, State: Loads}
	case errors.Is(err, errWrongProcessor):
		return Health{entry, WrongProcessor, printable(err.Error()), provider.WrongProcessor}
	case errors.Is(err, provider.ErrModuleMissing):
		return Health{entry, Missing, printable(err.Error()), provider.ModuleMissing}
	default:
		return Health{entry, Failed, printable(err.Error()), provider.ModuleFailed}
	}
}

func try(ctx context.Context, config Config, r request) error {
	child, err := startProcess(ctx, config, r.Module)
	if err != nil {
		return err
	}
	defer child.stop()
	answer, err := child.ask(ctx, listTimeout, r, provider.Login{})
	if err != nil {
		return err
	}
	return answer.Failure.explain(r.Module)
}

// load is the child's side of a request that is LoadOnly.
func load(path string) *failure {
	if _, err := findSymbol(path, "C_GetFunctionList"); err != nil {
		return &failure{Step: stepLoad, Detail: err.Error()}
	}
	return nil
}
