package desfire

import "slices"

const (
	maxApplications = 28
	aidsPerFrame    = 19
)

type aid [3]byte

// application is a DESFire application. The card level is one too, with an AID of zero and no
// files.
type application struct {
	id       aid
	settings byte
	keys     int
	files    [maxFiles]*file
}

func (c *Card) find(id aid) *application {
	for _, app := range append([]*application{c.root}, c.apps...) {
		if app.id == id {
			return app
		}
	}
	return nil
}

func (c *Card) enter(app *application) {
	if c.selected != nil {
		c.selected.endTransaction(false)
	}
	c.selected, c.key = app, noKey
}

func (c *Card) selectApplication(parameters []byte) (status, []byte) {
	app := c.find(aid(parameters))
	if app == nil {
		c.enter(c.root)
		return noSuchApp, nil
	}
	c.enter(app)
	return ok, nil
}

func (c *Card) createApplication(parameters []byte) (status, []byte) {
	app := &application{id: aid(parameters), settings: parameters[3], keys: int(parameters[4])}
	switch {
	case c.selected != c.root:
		return denied, nil
	case app.id == c.root.id || app.keys > maxKeys:
		return parameterError, nil
	case c.find(app.id) != nil:
		return duplicate, nil
	case len(c.apps) == maxApplications:
		return tooManyApps, nil
	}
	c.apps = append(c.apps, app)
	return ok, nil
}

// deleteApplication requires the card's master key, or the application's own.
func (c *Card) deleteApplication(parameters []byte) (status, []byte) {
	app := c.find(aid(parameters))
	switch {
	case app == c.root:
		return parameterError, nil
	case app == nil:
		return noSuchApp, nil
	case c.key != masterKey || c.selected != c.root && c.selected != app:
		return needsKey, nil
	case c.selected == app:
		c.enter(c.root)
	}
	c.apps = slices.DeleteFunc(c.apps, func(other *application) bool { return other == app })
	return ok, nil
}

func (c *Card) getApplicationIDs([]byte) (status, []byte) {
	if c.selected != c.root {
		return denied, nil
	}
	var ids []byte
	for _, app := range c.apps {
		ids = append(ids, app.id[:]...)
	}
	return c.send(ids, aidsPerFrame*len(aid{}))
}

func (c *Card) format([]byte) (status, []byte) {
	if c.selected != c.root || c.key != masterKey {
		return needsKey, nil
	}
	c.apps, c.used = nil, 0
	return ok, nil
}
