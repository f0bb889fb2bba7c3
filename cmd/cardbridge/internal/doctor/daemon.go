package doctor

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"time"

	"cardbridge/host/native"
)

const portTimeout = 3 * time.Second

func (d *diagnosis) checkDaemons(hung error) {
	if process, isKnown := errors.AsType[*native.HungError](hung); isKnown && process.ProcessID > 0 {
		d.report("daemon", Failure, d.endProcess(process.ProcessID), "%v.", hung)
	} else if hung != nil {
		d.report("daemon", Failure, "cardbridge doctor", "%v, or log out and in. Then check again.", hung)
	} else if len(d.daemons) == 0 {
		d.pass("daemon", "None is running. A browser starts one when a page needs it.")
	}
	// Another version still serves its pages, so there is no command to end it.
	for _, daemon := range d.daemons {
		switch {
		case daemon.Release == d.Release:
			d.pass("daemon", "Version %s is running.", daemon.Release)
		case d.isNewer(daemon.Release):
			d.report("daemon", Warning, "", "Version %s is running, which is newer than this program, %s.", daemon.Release, d.Release)
		default:
			d.report("daemon", Warning, "", "Version %s is running, and this program is %s. If a browser started it, it gives way once no page uses it. "+
				"If you started cardbridge serve, start it again.", daemon.Release, d.Release)
		}
	}
}

// checkPort reports whether this user's cardbridge serves the WebSocket.
func (d *diagnosis) checkPort(ctx context.Context) (serving bool) {
	status, body, err := fetch(ctx, "http://"+d.Address+"/cardbridge.js")
	failed, _ := errors.AsType[*net.OpError](err)
	switch {
	case failed != nil && failed.Op == "dial":
		d.pass("port", "%s is free. Sites that do without the extension need cardbridge serve there.", d.Address)
	case status == http.StatusOK && bytes.Contains(body, []byte("CARDBRIDGE_ENDPOINT")):
		d.pass("port", "Your cardbridge serves %s.", d.Address)
		return true
	case status == http.StatusForbidden && bytes.Contains(body, []byte("cardbridge")):
		d.report("port", Warning, "cardbridge serve --listen 127.0.0.1:0", "Another user's cardbridge has %s, and refuses your pages. Use the extension, or another port.", d.Address)
	default:
		d.report("port", Failure, d.findPortOwner(), "Another program has %s, so cardbridge serve cannot. Find it, and stop it.", d.Address)
	}
	return false
}

// fetch uses no proxy, follows no redirect, and returns the start of the body.
func fetch(ctx context.Context, address string) (status int, body []byte, err error) {
	ctx, cancel := context.WithTimeout(ctx, portTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return 0, nil, err
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	body, err = io.ReadAll(io.LimitReader(response.Body, 256))
	return response.StatusCode, body, err
}
