package daemon

import (
	"context"

	"cardbridge/host/identity"
	"cardbridge/host/prompt"
)

func (d *Daemon) newIdentity() *identity.Service {
	config := identity.Config{Backend: d.watched, Open: d.config.Confirm, AppVersion: appVersion(d.config.Release), Log: d.config.Log}
	if config.Open == nil {
		config.Open = promptOpener(d.prompter)
		config.Providers = Modules{Readers: d.readers, Monitor: d.monitor, Home: d.config.Home, Named: d.config.Modules, Authority: d.authority, Log: d.config.Log}.Providers()
	}
	if onDemand := d.readers.OnDemand; onDemand != nil {
		config.TakesReaders = func() bool { return !d.readers.UsesSystem() && !onDemand.Claimed() }
	}
	return identity.New(config)
}

// openPromptFunc is a function that serves as a host.PromptOpener.
type openPromptFunc func(context.Context, any) identity.Dialog

func (f openPromptFunc) OpenPrompt(ctx context.Context, view any) identity.Dialog {
	return f(ctx, view)
}

func promptOpener(prompter *prompt.Prompter) openPromptFunc {
	return func(ctx context.Context, view any) identity.Dialog { return prompter.Open(ctx, view) }
}

// appVersion has the form of a URL, as Web eID's format asks. The project has no address of its
// own, so the host is under the name that RFC 6761 keeps for this.
func appVersion(release string) string { return "https://cardbridge.invalid/releases/" + release }
