// Package js holds the built browser code, so that building cardbridge needs no
// Node. `make js` rebuilds it from src.
package js

import "embed"

// Built has the files under "dist". Their names may change in any release.
//
//go:embed dist
var Built embed.FS
