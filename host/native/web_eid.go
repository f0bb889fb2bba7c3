package native

import (
	"cmp"
	"path/filepath"

	"cardbridge/internal/sys/store"
)

// webEIDChoice is the popup's switch. The program keeps it, so that it holds for each of the
// user's browsers, and so that `doctor` can read it.
type webEIDChoice struct {
	On bool `json:"on"`
}

func webEIDFile(home string) store.File[webEIDChoice] {
	anyChoice := func(*webEIDChoice) error { return nil }
	return store.File[webEIDChoice]{Path: filepath.Join(home, "web-eid.json"), Version: 1, Check: anyChoice}
}

// UserAnswersWebEID reports whether the user has told the extension to answer web-eid.js.
func UserAnswersWebEID(home string) (bool, error) {
	choice, err := webEIDFile(home).Read()
	return choice.On, err
}

type webEIDReport struct {
	On       bool `json:"on"`
	ByPolicy bool `json:"byPolicy"`
	// Problem says why the user's choice could not be read or stored.
	Problem string `json:"problem,omitempty"`
}

func (r Relay) answerWebEID(o opening) (answer webEIDReport) {
	var unsaved error
	if o.On != nil {
		unsaved = webEIDFile(r.Home).Update(func(choice *webEIDChoice) error {
			choice.On = *o.On
			return nil
		})
	}
	chosen, unreadable := UserAnswersWebEID(r.Home)
	if problem := cmp.Or(unsaved, unreadable); problem != nil {
		answer.Problem = problem.Error()
	}
	if r.Policy != nil {
		// A broken policy blocks every site, and the popup's status says so.
		policy, _ := r.Policy()
		answer.ByPolicy = policy.AnswerWebEID
	}
	answer.On = chosen || answer.ByPolicy
	return answer
}
