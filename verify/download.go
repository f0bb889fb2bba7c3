package verify

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	maxAddresses = 2
	maxRedirects = 3
)

type limits struct{ bytes, seconds int }

func isHTTP(u *url.URL) bool { return u.Scheme == "http" || u.Scheme == "https" }

// httpAddresses picks the addresses to try. Many certificates also name LDAP ones.
func httpAddresses(all []string) (addresses []string) {
	for _, address := range all {
		u, err := url.Parse(address)
		if err == nil && isHTTP(u) && len(addresses) < maxAddresses {
			addresses = append(addresses, address)
		}
	}
	return addresses
}

// download gets a file, or posts an OCSP request. Several callers may wait for it, so only its own
// time limit ends it.
func download(address string, limit limits, ocspRequest []byte) (body []byte, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Duration(limit.seconds)*time.Second)
	defer cancel()
	response, err := follow(ctx, address, ocspRequest)
	if err == nil {
		defer response.Body.Close()
		body, err = io.ReadAll(io.LimitReader(response.Body, int64(limit.bytes)+1))
	}
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, fmt.Errorf("it did not answer within %d seconds", limit.seconds)
	case len(body) > limit.bytes:
		return nil, fmt.Errorf("its answer is longer than %d bytes", limit.bytes)
	}
	return body, err
}

// follow handles redirects itself, because http.Client would turn a POST into a GET.
func follow(ctx context.Context, address string, ocspRequest []byte) (*http.Response, error) {
	for range maxRedirects + 1 {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, bytes.NewReader(ocspRequest))
		if err != nil {
			return nil, err
		}
		if ocspRequest != nil {
			request.Method = http.MethodPost
			request.Header.Set("Content-Type", "application/ocsp-request")
		}
		response, err := http.DefaultTransport.RoundTrip(request)
		if err != nil {
			return nil, fmt.Errorf("it cannot be reached (%w)", err)
		}
		if response.StatusCode == http.StatusOK {
			return response, nil
		}
		response.Body.Close()
		location := response.Header.Get("Location")
		if location == "" || !slices.Contains([]int{301, 302, 303, 307, 308}, response.StatusCode) {
			return nil, fmt.Errorf("it answered with status %d", response.StatusCode)
		}
		// The CA signed the address but not the redirect, which must not lead this server into its own network.
		next, err := request.URL.Parse(location)
		if err != nil || !isHTTP(next) || !strings.EqualFold(next.Hostname(), request.URL.Hostname()) {
			return nil, errors.New("it redirects to another host or scheme")
		}
		address = next.String()
	}
	return nil, errors.New("it redirects too often")
}
