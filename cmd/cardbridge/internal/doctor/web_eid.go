package doctor

import "cardbridge/host/native"

// checkWebEID says who answers a site that was written for Web eID, in each browser that has
// either extension.
func (d *diagnosis) checkWebEID() {
	chosen, err := native.UserAnswersWebEID(d.Home)
	if err != nil {
		d.report("web-eid", Warning, "", "The popup's switch for Web eID counts as off: %v.", err)
	}
	policy, _ := d.Authority.Policy() // checkPolicy reports a broken one.
	const start = "In %s, sites written for Web eID get "
	for _, f := range d.Browsers {
		switch {
		case f.HasWebEID:
			d.pass("web-eid", start+"Web eID's own extension, and cardbridge stays silent.", f.Title)
		case !f.HasExtension:
		case policy.AnswerWebEID:
			d.pass("web-eid", start+"cardbridge, as the policy says. If one does not, open the extension's popup once.", f.Title)
		case chosen:
			d.pass("web-eid", start+"cardbridge, as you chose. If one does not, open the extension's popup once.", f.Title)
		default:
			d.pass("web-eid", start+"no answer, unless they bring cardbridge/web-eid. The extension's popup has a switch for that.", f.Title)
		}
	}
}
