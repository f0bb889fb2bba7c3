package simreaders

import (
	"fmt"
	"slices"
	"strings"

	"cardbridge/sim"
)

type model struct {
	name string
	// build makes a reader. number must be unique among the readers of the family.
	build      func(number int) device
	family     string
	maxReaders int
}

type cardKind struct {
	name  string
	build func() (sim.Card, error)
}

var models = []model{
	{"generic", newGeneric, "generic", 1024},
	{"prox-du", func(number int) device { return prox{sim.NewProxDU(uint8(number))} }, "prox", 256},
	{"prox-su", func(number int) device { return &proxSU{prox: prox{sim.NewProxSU(uint8(number))}} }, "prox", 256},
}

var cardKinds = []cardKind{
	{"piv", sim.NewPIV},
	{"mifare-1k", withNoError(sim.NewMifare1K)},
	{"mifare-4k", withNoError(sim.NewMifare4K)},
	{"mifare-mini", withNoError(sim.NewMifareMini)},
	{"ultralight", withNoError(sim.NewUltralight)},
	{"desfire", withNoError(sim.NewDESFire)},
	{"piv-issued", newIssuedPIV},
	{"ntag213", withNoError(sim.NewNTAG213)},
	{"ntag215", withNoError(sim.NewNTAG215)},
	{"ntag216", withNoError(sim.NewNTAG216)},
	{"type4", withNoError(sim.NewType4)},
	{"openpgp", sim.NewOpenPGP},
	{"type5", withNoError(sim.NewType5)},
}

func withNoError(build func() sim.Card) func() (sim.Card, error) {
	return func() (sim.Card, error) { return build(), nil }
}

// Models lists the readers, by their names on the command line.
func Models() []string {
	var names []string
	for _, m := range models {
		names = append(names, m.name)
	}
	return names
}

// Cards lists the cards, by their names on the command line.
func Cards() []string {
	var names []string
	for _, kind := range cardKinds {
		names = append(names, kind.name)
	}
	return names
}

func findModel(name string) (model, error) {
	if i := slices.Index(Models(), strings.ToLower(name)); i >= 0 {
		return models[i], nil
	}
	return model{}, fmt.Errorf("there is no reader %q; write READER:CARD, such as generic:piv, with a reader from %s", name, strings.Join(Models(), ", "))
}

func findCard(name string) (cardKind, error) {
	if i := slices.Index(Cards(), strings.ToLower(name)); i >= 0 {
		return cardKinds[i], nil
	}
	return cardKind{}, fmt.Errorf("there is no card %q; choose from %s", name, strings.Join(Cards(), ", "))
}
