package manifest

import (
	"fmt"
	"html"
	"net/url"
	"path"
	"strings"
)

const updateManifest = `<?xml version="1.0" encoding="UTF-8"?>
<gupdate xmlns="http://www.google.com/update2/response" protocol="2.0">
  <app appid="%s">
    <updatecheck codebase="%s" version="%s"/>
  </app>
</gupdate>
`

// UpdateManifest returns the name and the text of the file to serve at UpdateURL. It tells browsers
// the version of the CRX named crxName, which is served from the same folder.
func (e Extension) UpdateManifest(key *CRXKey, crxName string) (name string, text []byte, err error) {
	address, err := e.parseUpdateURL()
	if err != nil {
		return "", nil, err
	}
	crx := address.ResolveReference(&url.URL{Path: crxName})
	return path.Base(address.Path), fmt.Appendf(nil, updateManifest, key.ID(), html.EscapeString(crx.String()), html.EscapeString(e.Version)), nil
}

func (e Extension) parseUpdateURL() (*url.URL, error) {
	u, err := url.Parse(e.UpdateURL)
	if err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Host == "" || u.Fragment != "" ||
		!strings.EqualFold(path.Ext(u.Path), ".xml") || strings.Contains(u.Path, `\`) {
		return nil, fmt.Errorf("%q is not the web address of an XML file; give one such as https://it.example/cardbridge/updates.xml", e.UpdateURL)
	}
	return u, nil
}
