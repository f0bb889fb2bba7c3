package prompt

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"unsafe"
)

// maxAnswer is far above any real answer's length in bytes.
const maxAnswer = 16 << 10

// ClearPIN overwrites the PINs of an answer that came from a window, in all copies of the answer.
// Go would leave the string in memory until something else needs the room.
func (a Answer) ClearPIN() {
	if a.ownsPIN {
		overwrite(a.PIN)
		overwrite(a.SecondPIN)
	}
}

// overwrite takes a string that was made at run time. Go keeps those of one byte in a shared table.
func overwrite(text string) {
	if len(text) > 1 {
		clear(unsafe.Slice(unsafe.StringData(text), len(text)))
	}
}

// parseAnswer reads a message of the extension's window, and overwrites the message.
func parseAnswer(message []byte) (Answer, error) {
	defer clear(message)
	a := Answer{ownsPIN: true}
	err := json.Unmarshal(message, &a)
	return a, err
}

// parseForm reads the served page's answer. Request.ParseForm would leave copies that cannot be reached.
func parseForm(r *http.Request) Answer {
	body := make([]byte, maxAnswer)
	defer clear(body)
	length, _ := io.ReadFull(r.Body, body) // an answer that is cut short names no button
	form, _ := url.ParseQuery(unsafe.String(&body[0], length))
	defer overwrite(form.Get("pin"))
	defer overwrite(form.Get("secondPin"))
	field := func(name string) string { return strings.Clone(form.Get(name)) }
	attempt, _ := strconv.Atoi(field("attempt")) // zero if it is left out
	return Answer{
		Answer: field("answer"), Reader: field("reader"), OneCard: field("oneCard") == "true",
		Certificate: field("certificate"), PIN: field("pin"), SecondPIN: field("secondPin"), Attempt: attempt, ownsPIN: true,
	}
}
