package doctor

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"time"
)

const portPatience = 3 * time.Second

func (e *examination) checkDaemons(hung error) {
	if hung != nil {
		e.note("daemon", Failure, e.endDaemons(), "%v.", hung)
	} else if len(e.daemons) == 0 {
		e.pass("daemon", "None is running. A browser starts one when a page needs it.")
	}
	for _, daemon := range e.daemons {
		if daemon.Release == e.Release {
			e.pass("daemon", "Version %s is running.", daemon.Release)
		} else {
			e.note("daemon", Warning, e.endDaemons(), "Version %s is running, and this program is %s.", daemon.Release, e.Release)
		}
	}
}

// checkPort reports whether this user's cardbridge serves the WebSocket.
func (e *examination) checkPort(ctx context.Context) (serving bool) {
	status, body, err := fetch(ctx, "http://"+e.Address+"/cardbridge.js")
	failed, _ := errors.AsType[*net.OpError](err)
	switch {
	case failed != nil && failed.Op == "dial":
		e.pass("port", "%s is free. Sites that do without the extension need cardbridge serve there.", e.Address)
	case status == http.StatusOK && bytes.Contains(body, []byte("CARDBRIDGE_ENDPOINT")):
		e.pass("port", "Your cardbridge serves %s.", e.Address)
		return true
	case status == http.StatusForbidden && bytes.Contains(body, []byte("cardbridge")):
		e.note("port", Warning, "cardbridge serve --listen 127.0.0.1:0", "Another user's cardbridge has %s, and refuses your pages. Use the extension, or another port.", e.Address)
	default:
		e.note("port", Failure, e.findPortOwner(), "Another program has %s, so cardbridge serve cannot. Find it, and stop it.", e.Address)
	}
	return false
}

// fetch uses no proxy, follows no redirect, and returns the start of the body.
func fetch(ctx context.Context, address string) (status int, body []byte, err error) {
	ctx, cancel := context.WithTimeout(ctx, portPatience)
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
