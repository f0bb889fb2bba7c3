package doctor

import (
	"cardbridge/host/native"
	"cardbridge/internal/activity"
)

// checkHolders reports each client that keeps others from a card. The checks name no site, so
// it returns the sites among them.
func (d *diagnosis) checkHolders() (sites []native.CardUser) {
	for _, user := range native.CardUsers(d.Home) {
		if role := activity.Role(user.Role); role != activity.Holding && role != activity.Exclusive {
			continue
		}
		if activity.Kind(user.Kind) == activity.Site {
			sites = append(sites, user)
			user.Name = "a page"
		}
		if reader := withoutSerial(user.Reader); user.InTheWay {
			d.report("holder", Warning, "", "On %s, %s. Close it, or take the card out. The extension's popup can end a page's use.", reader, user)
		} else {
			d.pass("holder", "On %s, %s.", reader, user)
		}
	}
	return sites
}
