package permissions

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// ReaderRule keeps readers from sites. It lets no site in. A reader must pass every rule that
// applies.
type ReaderRule struct {
	// Sites and Kinds say where the rule applies. An empty one means all.
	Sites []Origin `json:"sites,omitempty"`
	Kinds []string `json:"kinds,omitempty"`
	// Only and Never hold readers' whole names, in which * stands for any text.
	Only  []string `json:"only,omitempty"`
	Never []string `json:"never,omitempty"`
}

func (r ReaderRule) appliesTo(origin Origin, kind Kind) bool {
	return (len(r.Sites) == 0 || findRestricted(r.Sites, origin) >= 0) && (len(r.Kinds) == 0 || slices.Contains(r.Kinds, kind.setting()))
}

// hidingRule returns the setting that keeps the question's reader from its site, or "".
func (p Policy) hidingRule(q Question) (setting string) {
	matches := func(pattern string) bool { return matchesReader(pattern, q.Reader) }
	for i, rule := range p.ReaderRules {
		if !rule.appliesTo(q.Origin, q.Kind) {
			continue
		}
		if at := slices.IndexFunc(rule.Never, matches); at >= 0 {
			return entryOf(entryOf("readerRules", i)+".never", at)
		} else if len(rule.Only) > 0 && !slices.ContainsFunc(rule.Only, matches) {
			return entryOf("readerRules", i) + ".only"
		}
	}
	return ""
}

// limitingRules returns the settings that apply to a site's choice of readers.
func (p Policy) limitingRules(origin Origin, kind Kind) (settings []string) {
	for i, rule := range p.ReaderRules {
		if rule.appliesTo(origin, kind) {
			settings = append(settings, entryOf("readerRules", i))
		}
	}
	return settings
}

// entryOf names a list's entry as a person counts, from 1.
func entryOf(list string, index int) string { return fmt.Sprintf("%s[%d]", list, index+1) }

// foldName removes the differences that a person cannot see or would not mind: case, the kind and
// number of spaces, and how an accent is encoded.
func foldName(name string) string {
	return strings.Join(strings.Fields(strings.ToLower(norm.NFKC.String(name))), " ")
}

// matchesReader is not path.Match, because readers' names have brackets and
// slashes, which must stand for themselves.
func matchesReader(pattern, name string) bool {
	parts := strings.Split(foldName(pattern), "*")
	rest, ok := strings.CutPrefix(foldName(name), parts[0])
	if len(parts) == 1 {
		return ok && rest == ""
	}
	for i := 1; ok && i < len(parts)-1; i++ {
		_, rest, ok = strings.Cut(rest, parts[i])
	}
	return ok && strings.HasSuffix(rest, parts[len(parts)-1])
}

// ReaderFilter returns a test of whether the policy leaves a reader, named by its own name, to
// the page's site. It returns nil if no rule limits the site. The test holds for the policy of
// this moment, so ask again for each use.
func (v *Visit) ReaderFilter(kind Kind) (permits func(reader string) bool) {
	a := v.authority
	a.lockCurrent()
	defer a.mu.Unlock()
	policy := a.policy.Policy
	if len(policy.limitingRules(v.origin, kind)) == 0 {
		return nil
	}
	return func(reader string) bool { return policy.hidingRule(Question{v.origin, reader, kind}) == "" }
}
