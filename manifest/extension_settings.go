package manifest

import (
	_ "embed"
	"encoding/json"
	"path/filepath"
)

// managedSchemaFile tells Chromium which settings an administrator may give. Firefox needs no schema.
const managedSchemaFile = "managed-schema.json"

var (
	// defaultSettings apply unless an administrator gives others. Whoever builds cardbridge may edit the file.
	//go:embed extension_defaults.json
	defaultSettings []byte
	// names is a copy of js/src/i18n/catalogue/extension.json, which this package cannot embed. A test compares them.
	//go:embed extension_names.json
	names []byte
)

// writeSettings writes the settings' schema, and their default values.
func writeSettings(folder string) error {
	schema := object{"type": "object", "properties": object{
		"programUrl": object{"type": "string", "description": "The https or http address where users get the cardbridge program."},
	}}
	if err := writeJSON(filepath.Join(folder, managedSchemaFile), schema); err != nil {
		return err
	}
	return writeFile(filepath.Join(folder, "defaults.json"), defaultSettings, 0o644)
}

// regionalLocales has the languages that Chromium knows only with a region.
var regionalLocales = map[string][]string{"pt": {"pt_BR", "pt_PT"}, "zh": {"zh_CN"}}

// writeLocales writes the extension's name and description from the catalogue, in the form that browsers read.
func writeLocales(folder string) error {
	var catalogue map[string]map[string]string
	if err := json.Unmarshal(names, &catalogue); err != nil {
		return err
	}
	for language := range catalogue["name"] {
		messages := object{}
		for key, translations := range catalogue {
			messages[key] = object{"message": translations[language]}
		}
		locales, regional := regionalLocales[language]
		if !regional {
			locales = []string{language}
		}
		for _, locale := range locales {
			if err := writeJSON(filepath.Join(folder, "_locales", locale, "messages.json"), messages); err != nil {
				return err
			}
		}
	}
	return nil
}
