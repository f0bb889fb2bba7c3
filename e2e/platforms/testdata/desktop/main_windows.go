// Command desktop plays the parts of a browser and of Explorer that must be Windows programs.
package main

import (
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"unsafe"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"
)

func main() {
	switch arguments := os.Args[2:]; os.Args[1] {
	case "forward":
		forward(arguments[0])
	case "host":
		startHost(arguments[0], arguments[1:])
	case "login":
		logIn()
	case "open": // as the default browser
		check(os.WriteFile(arguments[0], []byte(arguments[1]+"\n"), 0o600))
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func registryValue(key, name string) string {
	opened, err := registry.OpenKey(registry.CURRENT_USER, key, registry.QUERY_VALUE)
	if err != nil {
		opened = must(registry.OpenKey(registry.LOCAL_MACHINE, key, registry.QUERY_VALUE))
	}
	value, _, err := opened.GetStringValue(name)
	return must(value, err)
}

// forward gives a Linux browser's connections a Windows process as their owner.
func forward(to string) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	fmt.Printf("Forwarding from http://%s\n", listener.Addr())
	pour := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	for {
		browser, host := must(listener.Accept()), must(net.Dial("tcp", to))
		go pour(browser, host)
		go pour(host, browser)
	}
}

// startHost follows the registry to the program, and runs it in a job that ends with us, as Firefox does.
func startHost(vendor string, arguments []string) {
	var manifest struct{ Path string }
	file := registryValue(`Software\`+vendor+`\NativeMessagingHosts\cardbridge`, "")
	check(json.Unmarshal(must(os.ReadFile(file)), &manifest))
	if !filepath.IsAbs(manifest.Path) {
		manifest.Path = filepath.Join(filepath.Dir(file), manifest.Path)
	}
	var limits windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION
	limits.BasicLimitInformation.LimitFlags = windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
	if os.Getenv("NO_BREAKAWAY") == "" {
		limits.BasicLimitInformation.LimitFlags |= windows.JOB_OBJECT_LIMIT_BREAKAWAY_OK
	}
	job := must(windows.CreateJobObject(nil, nil))
	must(windows.SetInformationJobObject(job, windows.JobObjectExtendedLimitInformation, uintptr(unsafe.Pointer(&limits)), uint32(unsafe.Sizeof(limits))))
	check(windows.AssignProcessToJobObject(job, windows.CurrentProcess()))
	host := exec.Command(manifest.Path, arguments...)
	host.Stdout = struct{ io.Writer }{os.Stdout} // so that it gets Windows' pipes, and not Linux's
	in := must(host.StdinPipe())
	go func() {
		_, _ = io.Copy(in, os.Stdin)
		_ = in.Close()
	}()
	check(host.Run())
}

// logIn runs the entry until its own input ends.
func logIn() {
	line := registryValue(`Software\Microsoft\Windows\CurrentVersion\Run`, "cardbridge")
	entry := exec.Command(must(windows.DecomposeCommandLine(line))[0])
	entry.SysProcAttr = &syscall.SysProcAttr{CmdLine: line}
	check(entry.Start())
	_, _ = io.Copy(io.Discard, os.Stdin)
	check(entry.Process.Kill())
	_ = entry.Wait()
}
