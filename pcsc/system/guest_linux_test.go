//go:build guest

package system

import "os"

func loadStandIn() (library, error) { return loadFramework(os.Getenv("STANDIN_FRAMEWORK")) }
