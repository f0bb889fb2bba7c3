// Package visitor is what a transport knows of a page.
package visitor

import "cardbridge/permissions"

// Visitor is a page that has connected. All of it comes from the browser, and nothing from the page.
type Visitor struct {
	Origin  permissions.Origin
	Private bool
	// Tag is the name that the extension gave the page, if any.
	Tag     string
	Browser permissions.Browser
	// Admitted, if set, is called once the page has been given access of any kind.
	Admitted func()
}
