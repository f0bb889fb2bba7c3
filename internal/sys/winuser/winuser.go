// Package winuser says which Windows user a process runs as. It is empty on other systems.
package winuser
