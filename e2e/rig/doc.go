// Package rig starts what the end-to-end tests need: the built program, browsers, web
// sites, pcscd and cards. Everything that it starts is stopped when the test ends.
//
// A subject calls Main from its TestMain. Its tests then run in the repository's root
// folder, so their paths are relative to that, and in namespaces of their own, so several
// subjects can run at once. The tests within a subject share ports and must not be parallel.
package rig
