package permissions

import (
	"os"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEachPolicyRefusalHasItsOwnCode(t *testing.T) {
	for policy, want := range map[string]error{
		`{`: errPolicyBroken, `{"blockOthers": true}`: errPolicyBlocks, `{"noPrompts": true}`: errPolicyNoPrompts,
	} {
		withUser(t, func(u *user) {
			u.write("policy.json", []byte(policy))
			err := <-request(u.Context(), u.Visit(siteA), "")
			require.ErrorIs(u, err, want)
			assert.NotContains(u, err.Error(), u.config.Folder, "a site is told no path")
		})
	}
}

func TestEveryCodeIsExplainedInTheDocs(t *testing.T) {
	source, err := os.ReadFile("refusal.go")
	require.NoError(t, err)
	page, err := os.ReadFile("../docs/errors.md")
	require.NoError(t, err)
	codes := regexp.MustCompile(`&refusal\{"([a-z-]+)"`).FindAllSubmatch(source, -1)
	require.NotEmpty(t, codes)
	for _, code := range codes {
		assert.Contains(t, string(page), "| `"+string(code[1])+"` |")
	}
}
