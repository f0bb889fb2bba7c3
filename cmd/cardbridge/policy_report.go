package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"cardbridge/internal/text/escape"
	"cardbridge/permissions"
)

type policyReport struct {
	Source string `json:"source"`
	// Ignored is a file that the source outranks.
	Ignored string             `json:"ignored,omitempty"`
	Policy  permissions.Policy `json:"policy"`
}

const noPolicy = "There is no policy, so each user decides."

func printPolicyReport(out io.Writer, r policyReport, asJSON bool) error {
	encoder := json.NewEncoder(out)
	if asJSON {
		return encoder.Encode(r)
	} else if r.Source == "" {
		_, err := fmt.Fprintln(out, noPolicy)
		return err
	}
	if r.Ignored != "" {
		fmt.Fprintf(out, "%s is ignored, because %s outranks it.\n", r.Ignored, r.Source)
	}
	fmt.Fprintf(out, "%s has no mistakes. It is understood as:\n", escape.Text(r.Source))
	encoder.SetIndent("", "  ")
	return encoder.Encode(r.Policy)
}

type explanation struct {
	Origin permissions.Origin `json:"origin"`
	Reader string             `json:"reader,omitempty"`
	Source string             `json:"source"`
	Kinds  []explainedKind    `json:"kinds"`
}

type explainedKind struct {
	Kind     string                `json:"kind"`
	Outcome  string                `json:"outcome"`
	Settings []permissions.Setting `json:"settings"`
}

func outcomeOf(ruling permissions.Ruling) string {
	switch {
	case ruling.Decision == permissions.Block:
		return "blocked"
	case ruling.Decision == permissions.Always:
		return "allowed"
	case ruling.NoPrompts:
		return "needs-grant"
	}
	return "user-decides"
}

func (r explanation) print(out io.Writer, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(out).Encode(r)
	}
	subject := string(r.Origin)
	if r.Reader != "" {
		subject += " on " + escape.Text(r.Reader)
	}
	if r.Source == "" {
		fmt.Fprintln(out, noPolicy)
	} else {
		fmt.Fprintf(out, "%s, by the policy %s:\n", subject, escape.Text(r.Source))
	}
	table := newTable(out, len(r.Kinds), "KIND\tOUTCOME\tWHY", "No kind of access was named.")
	for _, kind := range r.Kinds {
		fmt.Fprintf(table, "%s\t%s\t%s\n", kind.Kind, kind.Outcome, r.why(kind))
	}
	return table.Flush()
}

func (r explanation) why(kind explainedKind) string {
	var reasons []string
	if kind.Outcome == "user-decides" {
		reasons = append(reasons, "no setting allows or blocks it")
	}
	for _, setting := range kind.Settings {
		reason := fmt.Sprintf("%s (%s)", setting.Name, escape.Text(setting.Place))
		switch {
		case len(reasons) == 0: // the setting that decided
		case r.Reader == "":
			reason = "its readers are limited by " + reason
		default:
			reason = "the reader passes " + reason
		}
		reasons = append(reasons, reason)
	}
	return strings.Join(reasons, "; ")
}
