package permissions

import "slices"

// scope is what the authority keeps in memory for one kind of window, normal or
// private. The two kinds share none of it. The authority's mu guards it.
type scope struct {
	private bool
	// grants are the one-time grants, and the embargoes that are not stored. For
	// private windows they include blocks.
	grants     []Grant
	origins    map[Origin]*originState
	prompts    map[string]*prompt           // by the asker's key
	refusals   map[string]int               // by the asker's key
	unanswered map[string]unansweredPrompts // by the asker's key
}

func newScope(private bool) *scope {
	return &scope{private: private, origins: map[Origin]*originState{}, prompts: map[string]*prompt{}, refusals: map[string]int{}, unanswered: map[string]unansweredPrompts{}}
}

func (a *Authority) scopes() [2]*scope { return [...]*scope{a.normal, a.private} }

// remove deletes the grants that match, and returns how many there were.
func (s *scope) remove(matches func(Grant) bool) int {
	before := len(s.grants)
	s.grants = slices.DeleteFunc(s.grants, matches)
	return before - len(s.grants)
}
