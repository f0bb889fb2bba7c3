package prompt

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/permissions"
)

type asking struct {
	*Prompter
	url    string
	opener chan error
	result chan string // the decision, or the error
}

func ask(t *testing.T, test func(*testing.T, *asking)) {
	synctest.Test(t, func(t *testing.T) {
		a := &asking{Prompter: New("http://127.0.0.1:1", fstest.MapFS{}), opener: make(chan error), result: make(chan string, 1)}
		a.open = func(url string) <-chan error {
			a.url = url
			return a.opener
		}
		go func() {
			decision, err := a.Ask(t.Context(), permissions.Question{Origin: "https://a.example", Reader: "<b>\u202eR"})
			if err != nil {
				decision = permissions.Decision(err.Error())
			}
			a.result <- string(decision)
		}()
		synctest.Wait()
		test(t, a)
	})
}

func (a *asking) fetch(ctx context.Context, method, url, form, from string) *httptest.ResponseRecorder {
	request := httptest.NewRequestWithContext(ctx, method, url, strings.NewReader(form))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request.Header.Set("Sec-Fetch-Site", from)
	response := httptest.NewRecorder()
	a.ServeHTTP(response, request)
	synctest.Wait()
	return response
}

func TestThePageKeepsNamesAsTextAndCannotBeFramed(t *testing.T) {
	ask(t, func(t *testing.T, a *asking) {
		page := a.fetch(t.Context(), "GET", a.url, "", "none")
		assert.Contains(t, page.Body.String(), `https://a.example`)
		assert.Contains(t, page.Body.String(), `"name":"\u003cb\u003e\\u202eR"`)
		assert.Contains(t, page.Header().Get("Content-Security-Policy"), "frame-ancestors 'none'")
		assert.Empty(t, page.Header().Values("Set-Cookie"))
	})
}

func TestOnlyThePromptItselfAnswersAndOnlyOnce(t *testing.T) {
	ask(t, func(t *testing.T, a *asking) {
		assert.Equal(t, http.StatusGone, a.fetch(t.Context(), "POST", a.url+"A", "answer=always", "same-origin").Code)
		assert.Equal(t, http.StatusForbidden, a.fetch(t.Context(), "POST", a.url, "answer=always", "same-site").Code)
		assert.Equal(t, http.StatusBadRequest, a.fetch(t.Context(), "POST", a.url+"?answer=always", "", "same-origin").Code)
		require.Empty(t, a.result)
		assert.Equal(t, http.StatusOK, a.fetch(t.Context(), "POST", a.url, "answer=block", "same-origin").Code)
		assert.Equal(t, "block", <-a.result)
		assert.Equal(t, http.StatusGone, a.fetch(t.Context(), "POST", a.url, "answer=always", "same-origin").Code)
	})
}

func TestClosingRefusesAndReloadingDoesNot(t *testing.T) {
	ask(t, func(t *testing.T, a *asking) {
		for range 2 {
			shown, leave := context.WithCancel(t.Context())
			go a.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(shown, "GET", a.url+"/wait", nil))
			time.Sleep(time.Minute)
			require.Empty(t, a.result)
			leave()
			time.Sleep(time.Second)
		}
		time.Sleep(reloadGrace)
		require.Len(t, a.result, 1)
		assert.Empty(t, <-a.result)
	})
}

func TestABrowsersFailureCountsOnlyIfItNeverShowedThePrompt(t *testing.T) {
	ask(t, func(t *testing.T, a *asking) {
		a.opener <- errors.New("no browser")
		assert.Equal(t, "no browser", <-a.result)
	})
	ask(t, func(t *testing.T, a *asking) {
		a.fetch(t.Context(), "GET", a.url, "", "none")
		a.opener <- errors.New("exit status 1")
		assert.Empty(t, <-a.result, "ignored, in the end")
	})
}
