// Package e2e holds the tests of the built program against real browsers, pcscd and
// other projects' cards. Each folder with tests is one subject, which can run alone:
//
//	go test -tags e2e ./e2e/consent
//
// The tests need the packages that `make test` installs. Three folders serve all subjects:
// rig starts the programs and browsers, suite is the specification's test suite for
// pages, and standin imitates the smart card services of Windows and macOS.
package e2e
