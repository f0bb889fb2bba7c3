package main

import (
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"cardbridge/internal/provider"
	"cardbridge/internal/provider/pkcs11"
	"cardbridge/internal/text/escape"
)

type moduleReport struct {
	Path        string        `json:"path"`
	Product     string        `json:"product,omitempty"`
	Source      pkcs11.Source `json:"source"`
	State       pkcs11.State  `json:"state"`
	Explanation string        `json:"explanation"`
	Detail      string        `json:"detail,omitempty"`
}

var moduleSources = map[pkcs11.Source]string{
	pkcs11.FromPolicy: "named by the policy", pkcs11.FromUser: "added by you",
	pkcs11.FromP11Kit: "registered with p11-kit", pkcs11.FromUsualPath: "found at its usual path",
}

func explainModule(h pkcs11.Health) string {
	switch {
	case h.State == pkcs11.Works:
		return "It works."
	case h.State == pkcs11.Loads:
		return "It loads. It was not started, because a program is using a card."
	case h.State == pkcs11.Forbidden:
		return "It is not used, because " + h.PassedOver + "."
	case h.State == pkcs11.PassedOver && !filepath.IsAbs(h.Path):
		return "It was passed over, because " + h.PassedOver + ". To use it, add p11-kit-proxy with: cardbridge modules add PATH"
	case h.State == pkcs11.PassedOver:
		return "It was passed over, because " + h.PassedOver + `. To use it, run: cardbridge modules add "` + escape.Text(h.Path) + `"`
	}
	return provider.Omission{Place: provider.Place{Module: h.Path}, Reason: h.Reason}.Explain()
}

func printModules(out io.Writer, all []pkcs11.Health, asJSON bool) error {
	reports := []moduleReport{}
	for _, h := range all {
		reports = append(reports, moduleReport{h.Path, h.Product, h.Source, h.State, explainModule(h), h.Detail})
	}
	if asJSON {
		return json.NewEncoder(out).Encode(reports)
	}
	var text strings.Builder
	if len(reports) == 0 {
		text.WriteString("No modules. PIV cards need none. For another card, install its issuer's software or OpenSC, or run: cardbridge modules add PATH\n")
	}
	for _, r := range reports {
		origin := strings.TrimPrefix(r.Product+", "+moduleSources[r.Source], ", ")
		fmt.Fprintf(&text, "%s (%s)\n  %s\n", escape.Text(r.Path), origin, r.Explanation)
		if r.Detail != "" {
			fmt.Fprintf(&text, "  (%s)\n", r.Detail)
		}
	}
	_, err := io.WriteString(out, text.String())
	return err
}
