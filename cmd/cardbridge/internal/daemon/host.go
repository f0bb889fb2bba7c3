package daemon

import (
	"io/fs"
	"sync"
	"time"

	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/host"
	"cardbridge/host/prompt"
	"cardbridge/host/ws"
	"cardbridge/internal/sharing"
	"cardbridge/js"
	"cardbridge/permissions"
)

// reloadGrace gives the next page of a site time to load before its one-time grants end.
const reloadGrace = 10 * time.Second

func (d *Daemon) openReaders() (err error) {
	if d.readers, err = d.config.Backend.Open(func(problem error) { d.config.Log.Warn(problem.Error()) }); err != nil {
		return err
	}
	d.monitor = sharing.NewGroup(d.config.Recorder)
	d.watched = d.monitor.Watch(d.readers)
	return nil
}

func (d *Daemon) openPermissions() error {
	d.prompter = prompt.New(d.URL(), Assets("prompt"))
	d.prompter.ShowReaders(d.readers.ForStatus(), d.readers)
	d.pages.Handle("/", d.prompter)
	ask := d.config.Ask
	if ask == nil {
		ask = d.prompter.Ask
	}
	d.authority = permissions.New(storage.WithPolicy(permissions.Config{
		Folder: d.config.Home, Allow: d.config.Allow,
		Ask: ask, ReloadGrace: reloadGrace, OnChange: d.grantsChanged.Raise, Log: d.config.Log,
	}))
	d.authority.Reload() // Reading the files now reports a damaged one at the start.
	return nil
}

// openHost makes the one host that both the WebSocket and the extension lead to.
func (d *Daemon) openHost() error {
	config := host.Config{Backend: d.watched, SystemBackend: d.readers.UsesSystem(), Authority: d.authority, Log: d.config.Log, Identity: d.newIdentity()}
	config.LockPrompt = promptOpener(d.prompter)
	if d.config.confirmLock != nil {
		config.LockPrompt = openPromptFunc(d.config.confirmLock)
	}
	d.web = webConfig(config)
	d.web.Pages, d.web.Certificate = d.pages, d.config.Certificate
	return nil
}

// followBackend keeps the settings that depend on the kind of backend right while that changes.
func (d *Daemon) followBackend() (restore func()) {
	var mu sync.Mutex
	undo, restored := func() {}, false
	d.readers.Follow(d.config.PCSCSocket, func(system bool) {
		d.web.Host.SetSystemBackend(system)
		mu.Lock()
		defer mu.Unlock()
		undo()
		if undo = func() {}; !system && !restored {
			undo = useOneProcessor()
		}
	})
	return func() {
		mu.Lock()
		defer mu.Unlock()
		undo()
		undo, restored = func() {}, true
	}
}

func webConfig(config host.Config) ws.Config {
	polyfill, _ := js.Built.ReadFile("dist/cardbridge.js") // embedded
	nfc, _ := js.Built.ReadFile("dist/extension/nfc.js")
	polyfill = append(polyfill, nfc...)
	return ws.Config{Host: host.New(config), Polyfill: polyfill, Log: config.Log}
}

// Assets returns one folder of the embedded browser code.
func Assets(folder string) fs.FS {
	files, _ := fs.Sub(js.Built, "dist/"+folder) // This fails only for a malformed name.
	return files
}
