package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
	"time"

	"cardbridge/cmd/cardbridge/internal/storage"
	"cardbridge/host/native"
	"cardbridge/internal/text/escape"
	"cardbridge/permissions"
)

type grantsReport struct {
	Grants []permissions.Grant `json:"grants"`
	Policy permissions.Policy  `json:"policy,omitzero"`

	policySource string
}

// gatherGrants reads the grants and the policy. It syncs with the running daemons, which also
// makes any change take effect in them.
func gatherGrants() (r grantsReport, storedErr, policyErr error) {
	authority, home, err := storage.OpenAuthority()
	if err != nil {
		return r, err, nil
	}
	grants, storedErr := native.SyncGrants(home, authority.Grants)
	r.Policy, policyErr = authority.Policy()
	r.policySource = authority.PolicySource()
	r.Grants = append([]permissions.Grant{}, grants...)
	slices.SortStableFunc(r.Grants, func(a, b permissions.Grant) int {
		return cmp.Or(cmp.Compare(a.Origin, b.Origin), cmp.Compare(a.Reader, b.Reader))
	})
	return r, storedErr, policyErr
}

func listGrants(out io.Writer, asJSON bool) error {
	r, storedErr, policyErr := gatherGrants()
	return errors.Join(r.print(out, asJSON), storedErr, policyErr)
}

func listSite(out io.Writer, origin permissions.Origin, asJSON bool) error {
	r, err, _ := gatherGrants()
	grants := slices.DeleteFunc(r.Grants, func(g permissions.Grant) bool { return g.Origin != origin })
	return errors.Join(grantsReport{Grants: grants}.print(out, asJSON), err)
}

func (r grantsReport) print(out io.Writer, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(out).Encode(r)
	}
	table := newTable(out, len(r.Grants), "SITE\tACCESS TO\tDECISION\tSINCE", "No grants.")
	for _, g := range r.Grants {
		subject, decision := cmp.Or(escape.Text(g.Reader), "the list of readers"), string(g.Decision)
		if g.AllReaders {
			subject = "all readers"
		}
		if g.Kind != permissions.Raw {
			subject = escape.Text(string(g.Kind))
		}
		if g.Decision == permissions.Embargo {
			subject, decision = "prompts", "embargo until "+g.Until.Local().Format(time.TimeOnly)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", g.Origin, subject, decision, g.Since.Local().Format(time.DateTime))
	}
	if policy, _ := json.MarshalIndent(r.Policy, "", "  "); string(policy) != "{}" {
		fmt.Fprintf(table, "\nThe administrator's policy outranks grants (%s):\n%s\n", r.policySource, policy)
	}
	return table.Flush()
}

func listAudit(out io.Writer, asJSON bool) error {
	authority, home, err := storage.OpenAuthority()
	if err != nil {
		return err
	}
	_, _ = native.Sync(home) // running daemons write their last records; one that hangs has none to add
	records, err := authority.AuditLog()
	if asJSON {
		return errors.Join(json.NewEncoder(out).Encode(append([]permissions.Record{}, records...)), err)
	}
	table := newTable(out, len(records), "TIME\tSITE\tEVENT\tREADER", "Nothing is on record.")
	for _, r := range records {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", r.Time.Local().Format(time.DateTime), escape.Text(string(r.Origin)), escape.Text(r.Event), escape.Text(r.Reader))
	}
	return errors.Join(table.Flush(), err)
}

func newTable(out io.Writer, rows int, header, whenEmpty string) *tabwriter.Writer {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	if rows == 0 {
		header = whenEmpty
	}
	fmt.Fprintln(table, header)
	return table
}
