// Package js holds the built browser code, so that building cardbridge needs no
// Node. `make js` rebuilds it from src.
package js

import "embed"

// Built has the files under "dist", without the npm package's. The folders "dist/console" and
// "dist/prompt" stay, as the assets of those packages. Other names may change in any release.
//
//go:embed dist/cardbridge.js dist/console dist/demo dist/extension dist/prompt dist/remote
var Built embed.FS
