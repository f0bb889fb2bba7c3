package console

import (
	"context"
	"slices"

	"cardbridge/internal/text/escape"
	"cardbridge/permissions"
)

const recordsShown = 200

type permissionsView struct {
	Grants   []grantView          `json:"grants"`
	Policy   permissions.Policy   `json:"policy"`
	Records  []permissions.Record `json:"records"` // newest first
	Problems []string             `json:"problems"`
}

type grantView struct {
	permissions.Grant
	ReaderLabel string `json:"readerLabel"`
}

func (w *window) followPermissions(ctx context.Context) {
	for publish := w.publisher(ctx, "permissions"); ; {
		changed := w.config.Permissions.Next()
		publish(describePermissions(w.config.Authority))
		select {
		case <-changed:
		case <-ctx.Done():
		}
		if !pause(ctx, updateInterval) {
			return
		}
	}
}

func describePermissions(authority *permissions.Authority) permissionsView {
	unsavedErr := authority.Save()
	grants, grantsErr := authority.Grants()
	policy, policyErr := authority.Policy()
	records, recordsErr := authority.AuditLog()
	view := permissionsView{Grants: []grantView{}, Policy: policy, Records: []permissions.Record{}, Problems: []string{}}
	for _, grant := range grants {
		view.Grants = append(view.Grants, grantView{grant, escape.Text(grant.Reader)})
	}
	for _, record := range slices.Backward(records[max(len(records)-recordsShown, 0):]) {
		record.Reader = escape.Text(record.Reader)
		view.Records = append(view.Records, record)
	}
	for _, err := range []error{unsavedErr, grantsErr, policyErr, recordsErr} {
		if err != nil {
			view.Problems = append(view.Problems, err.Error())
		}
	}
	return view
}
