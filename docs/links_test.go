package docs

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	codeBlock = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	codeSpan  = regexp.MustCompile("`[^`\n]*`")
	link      = regexp.MustCompile(`\]\(([^)\s]+)[^)]*\)`)
	heading   = regexp.MustCompile(`(?m)^#+ +(.*)$`)
	// GitHub drops these characters when it turns a heading into an anchor.
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

func TestRelativeLinksResolve(t *testing.T) {
	project := os.DirFS("..")
	pages := markdownFiles(t, project)
	require.Subset(t, pages, []string{"README.md", "docs/web.md"})
	for _, page := range pages {
		assert.Empty(t, brokenLinks(t, project, page), "broken links in %s", page)
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	files := fstest.MapFS{
		"README.md": {Data: []byte("# The user's `PC/SC`\n## Twice\n## Twice\n```sh\n# comment\n[a](in-a-block.md)\n```\n")},
		"docs/page.md": {Data: []byte("# Here\n" +
			"[a](#here) [b](../README.md#the-users-pcsc) [c](../README.md#twice-1) [d](../docs/)\n" +
			"[e](https://example.com/x) `[f](in-a-span.md)`\n" +
			"[`g`](gone.md) ![h](gone.png) [i](#gone) [j](../README.md#comment)\n")},
	}
	assert.Empty(t, brokenLinks(t, files, "README.md"))
	assert.Equal(t, []string{"gone.md", "gone.png", "#gone", "../README.md#comment"}, brokenLinks(t, files, "docs/page.md"))
}

// markdownFiles lists the project's own pages, without those of dependencies and build output.
func markdownFiles(t *testing.T, files fs.FS) []string {
	t.Helper()
	var pages []string
	require.NoError(t, fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (name == ".git" || name == "build" || entry.Name() == "node_modules"):
			return fs.SkipDir
		case path.Ext(name) == ".md":
			pages = append(pages, name)
		}
		return nil
	}))
	return pages
}

// brokenLinks returns the page's relative links that lead to no file, or to no heading in it.
func brokenLinks(t *testing.T, files fs.FS, page string) []string {
	t.Helper()
	var broken []string
	text := codeSpan.ReplaceAllString(withoutCodeBlocks(t, files, page), "")
	for _, match := range link.FindAllStringSubmatch(text, -1) {
		target := match[1]
		file, anchor, _ := strings.Cut(target, "#")
		if strings.Contains(file, ":") {
			continue // It has a scheme, so it is not relative.
		}
		if file == "" {
			file = page
		} else {
			file = path.Join(path.Dir(page), file)
		}
		_, err := fs.Stat(files, file)
		if err != nil || (anchor != "" && path.Ext(file) == ".md" && !anchors(t, files, file)[anchor]) {
			broken = append(broken, target)
		}
	}
	return broken
}

// anchors returns the anchors that GitHub gives the page's headings.
func anchors(t *testing.T, files fs.FS, page string) map[string]bool {
	t.Helper()
	found := map[string]bool{}
	for _, match := range heading.FindAllStringSubmatch(withoutCodeBlocks(t, files, page), -1) {
		base := strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-")
		anchor := base
		for n := 1; found[anchor]; n++ {
			anchor = fmt.Sprintf("%s-%d", base, n)
		}
		found[anchor] = true
	}
	return found
}

func withoutCodeBlocks(t *testing.T, files fs.FS, page string) string {
	t.Helper()
	text, err := fs.ReadFile(files, page)
	require.NoError(t, err)
	return codeBlock.ReplaceAllString(string(text), "")
}
