package manifest

import (
	_ "embed"
	"encoding/json"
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

func managedSchema() object {
	return object{"type": "object", "properties": object{
		"programUrl": object{"type": "string", "description": "The https or http address where users get the cardbridge program."},
	}}
}

// regionalLocales has the languages that Chromium knows only with a region.
var regionalLocales = map[string][]string{"pt": {"pt_BR", "pt_PT"}, "zh": {"zh_CN"}}

// locales returns the files that hold the extension's name and description, by their paths.
func locales() (map[string]object, error) {
	var catalogue map[string]map[string]string
	if err := json.Unmarshal(names, &catalogue); err != nil {
		return nil, err
	}
	files := map[string]object{}
	for language := range catalogue["name"] {
		messages := object{}
		for key, translations := range catalogue {
			messages[key] = object{"message": translations[language]}
		}
		codes, regional := regionalLocales[language]
		if !regional {
			codes = []string{language}
		}
		for _, code := range codes {
			files["_locales/"+code+"/messages.json"] = messages
		}
	}
	return files, nil
}
