// Package e2e tests the built program against real browsers, pcscd and other
// people's cards. It needs the e2e build tag and the packages that `make test`
// installs.
package e2e
