package permissions

// Ruling is what the policy says to a question.
type Ruling struct {
	// Decision is Always, Block, or "" if the policy leaves the question to the user.
	Decision Decision
	// NoPrompts says that the user is not asked, so only a stored grant can let the site in.
	NoPrompts bool
	// Settings are those that decided, followed by the rules that limit the site's readers.
	Settings []Setting
}

// Setting points to a part of the policy.
type Setting struct {
	// Name is a path such as nfc.block[2], which counts from 1.
	Name string `json:"name"`
	// Place is a line of a file, a value of the registry or a key of a profile.
	Place string `json:"place"`
}

// Explain says what the policy does with a question of any kind, and why. It leaves out the
// user's grants and Config.Allow. While there is an error, every site is blocked.
func (a *Authority) Explain(q Question) (Ruling, error) {
	a.lockCurrent()
	defer a.mu.Unlock()
	if a.policyErr != nil {
		return Ruling{Decision: Block}, a.policyErr
	}
	var names []string
	decision, setting := a.policy.decide(q)
	ruling := Ruling{Decision: decision, NoPrompts: decision == "" && a.policy.NoPrompts}
	if decision != "" {
		names = append(names, setting)
	} else if ruling.NoPrompts {
		names = append(names, "noPrompts")
	}
	if decision != Block {
		names = append(names, a.policy.limitingRules(q.Origin, q.Kind)...)
	}
	for _, name := range names {
		ruling.Settings = append(ruling.Settings, Setting{name, a.policy.places[name]})
	}
	return ruling, nil
}
