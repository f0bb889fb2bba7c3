package manifest

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
)

const chromiumOrigin = "chrome-extension://" + chromiumID + "/"

// hostManifest is the file that tells a browser how to start a native-messaging host.
type hostManifest struct {
	Name        string   `json:"name"`
	Description string   `json:"description"`
	Path        string   `json:"path"`
	Type        string   `json:"type"`
	Origins     []string `json:"allowed_origins,omitempty"`
	Extensions  []string `json:"allowed_extensions,omitempty"`
}

// ids returns the ids that the manifest allows.
func (h hostManifest) ids() (ids []string) {
	for _, origin := range h.Origins {
		ids = append(ids, idOfOrigin(origin))
	}
	return append(ids, h.Extensions...)
}

func hostManifestText(f family, program string, ids []string) []byte {
	h := hostManifest{Name: hostName, Description: "Smart cards for web pages", Path: program, Type: "stdio"}
	if f == firefox {
		h.Extensions = ids
	} else {
		for _, id := range ids {
			h.Origins = append(h.Origins, originOfID(id))
		}
	}
	text, _ := json.MarshalIndent(h, "", "  ") // Marshalling strings cannot fail.
	return append(text, '\n')
}

// readHostManifest reads a manifest, and fails if a browser of that family would refuse it.
func readHostManifest(file string, f family) (h hostManifest, err error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return h, err
	}
	switch err = json.Unmarshal(bytes.TrimPrefix(text, []byte("\uFEFF")), &h); {
	case err != nil:
		err = fmt.Errorf("is not JSON in UTF-8 (%w)", err)
	case h.Name != hostName:
		err = fmt.Errorf("has the name %q, not %q", h.Name, hostName)
	case h.Type != "stdio":
		err = fmt.Errorf(`has the type %q, not "stdio"`, h.Type)
	case h.Path == "":
		err = errors.New("names no program")
	case idsOf(f, h.ids()) == nil:
		err = errors.New("does not allow the extension's id")
	default:
		return h, nil
	}
	return h, fmt.Errorf("%s %w", file, err)
}
