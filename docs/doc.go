// Package docs holds cardbridge's manual, and a test of the links in the project's Markdown files.
package docs
