//go:build e2e && linux

package documents

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/elliptic"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/sim"
)

func serveTool(t *testing.T) (origin string) {
	server := rig.Start(t, rig.Command(nil, "node", "examples/serve.js", "sign-pdf", "0"))
	t.Cleanup(func() { server.Signal(syscall.SIGTERM) })
	return server.Await(`(http://\S+)\n`)
}

// openTool shows examples/sign-pdf, and drops the files on it.
func openTool(page *rig.Tab, origin string, host *rig.Server, files []file) {
	page.Visit(origin).BringToFront()
	page.Eval(`
		await new Promise((onload) => document.head.append(Object.assign(document.createElement("script"), { src: given[1], onload })));
		const dataTransfer = new DataTransfer();
		for (const { name, bytes } of given[0]) dataTransfer.items.add(new File([Uint8Array.fromBase64(bytes)], name));
		document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
		await until(() => !document.querySelector("#sign").disabled);`, files, host.URL+"/cardbridge.js")
}

func pressSign(page *rig.Tab, timestampServer string) {
	page.Eval(`document.querySelector("#timestamp-server").value = given[0]; document.querySelector("#sign").click();`, timestampServer)
}

func statuses(page *rig.Tab) []string {
	return strings.Split(page.Eval(`return [...document.querySelectorAll(".status")].map((status) => status.textContent).join("\n")`), "\n")
}

// saved returns the files of the links that script yields. The page posts them to the test, because
// megabytes are slow to come through the browser's driver.
func saved(page *rig.Tab, script string) (files []file) {
	var mu sync.Mutex
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		content, err := io.ReadAll(r.Body)
		assert.NoError(page.T, err)
		mu.Lock()
		defer mu.Unlock()
		files = append(files, file{r.URL.Query().Get("name"), content})
	}))
	defer server.Close()
	page.Eval(`
		for (const { download, href } of await (`+script+`)) {
			const body = await (await fetch(href)).bytes();
			await fetch(given[0] + "?name=" + encodeURIComponent(download), { method: "POST", mode: "no-cors", body });
		}`, server.URL)
	mu.Lock()
	defer mu.Unlock()
	return files
}

func savedOneByOne(page *rig.Tab) []file {
	return saved(page, `document.querySelectorAll("li a:not([hidden])")`)
}

func savedTogether(page *rig.Tab) fs.FS {
	data := saved(page, `new Promise((clicked) => {
		HTMLAnchorElement.prototype.click = function () { clicked([this]); };
		document.querySelector("#save-all").click();
	})`)[0].Bytes
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	require.NoError(page.T, err)
	return archive
}

func TestThirtyPDFsTakeTwoPromptsAndOnePIN(t *testing.T) {
	const certified = "/Perms << /DocMDP << /Type /Sig /Reference [<< /TransformMethod /DocMDP /TransformParams << /P 1 >> >>] >> >>"
	page := draft("Contract", "")
	withField := func(entries string) []byte {
		return draft("Lease", "/AcroForm << /Fields [5 0 R] >>",
			"5 0 obj << /FT /Sig /T (Landlord) /Subtype /Widget /Rect [0 0 9 9] "+entries+" >> endobj", "6 0 obj << /Type /Sig >> endobj")
	}
	plain := written(t, "Invoice 1.pdf", page) // a second file of this name
	unusable := []file{
		written(t, "Password.pdf", page, "--encrypt", "user", "owner", "256", "--"),
		written(t, "Restricted.pdf", page, "--encrypt", "", "owner", "256", "--modify=none", "--"),
		{"Cut short.pdf", plain.Bytes[:len(plain.Bytes)*2/3]},
		{"<b>Page.pdf", []byte("<!doctype html>")},
		{"Empty.pdf", []byte{}},
		written(t, "Certified.pdf", draft("Final", certified)),
		written(t, "Locked.pdf", withField("/V 6 0 R /Lock << /Action /All /P 1 >>")),
	}
	problems := []string{"is encrypted", "is encrypted", "is damaged", "is damaged", "is damaged", "has locked", "has locked"}
	usable := append([]file{
		signedByPoppler(t, written(t, "Signed before.pdf", page)),
		signedByPoppler(t, written(t, "Linearized and signed.pdf", page, "--linearize", "--object-streams=generate")),
		written(t, "Object streams, ærø 契約.pdf", page, "--object-streams=generate"),
		written(t, "Linearized.pdf", page, "--linearize"),
		plain,
		written(t, "Lease.pdf", withField("")),
	}, invoices(t, 24)...)
	require.Contains(t, string(usable[2].Bytes), "/ObjStm")

	origin, a := serveTool(t), rig.NewAccount(t)
	timestamps, authority := serveTimestamps(t)
	signers := []signer{servePIV(t, a), serveAllPurposeKey(t, a, tokens.ECKey(t, elliptic.P384()))}
	for _, browser := range []*rig.Tab{rig.StartChromiumWithin(context.Background(), t), rig.StartFirefox(t, nil)} {
		for index, signer := range signers {
			page := browser.Open("about:blank")
			t.Logf("%s, in Firefox: %t", signer.name, page.IsFirefox())
			openTool(page, origin, signer.Server, slices.Concat(usable[:2], unusable, usable[2:]))
			page.AwaitText("#sign", "^Sign 30 PDFs$")
			assert.Equal(t, "1 page, 1 earlier signature", statuses(page)[0])
			withTimestamps := (index == 0) == page.IsFirefox()
			pressSign(page, map[bool]string{true: timestamps}[withTimestamps])
			// A third prompt would stay unanswered, and the page would never finish.
			giveCertificate(a, page, signer.name)
			givePIN(a, page, `Signed before.pdf[^]*ærø 契約.pdf[^]*Invoice 24.pdf`)
			page.BringToFront()
			page.AwaitText("output", `^Signed 30 of 30 PDFs\. 7 other files cannot be signed\.$`)
			for i, problem := range problems {
				assert.Contains(t, statuses(page)[2+i], problem, unusable[i].Name)
			}

			signed, archive, pdfsig := savedOneByOne(page), savedTogether(page), pdfsigTrusting(t, signer.root)
			require.Len(t, signed, len(usable))
			for i, pdf := range signed {
				report := pdfsig(pdf.Bytes)
				assertLastSignatureIsGood(t, report, signer.name, pdf.Name)
				assert.True(t, bytes.HasPrefix(pdf.Bytes, usable[i].Bytes), "%s was only added to", pdf.Name)
				if i < 2 {
					assert.Regexp(t, `(?s)Earlier signer.*Signature is Valid.*Signature #2`, report, pdf.Name)
				}
				archived, err := fs.ReadFile(archive, pdf.Name)
				require.NoError(t, err)
				assert.True(t, bytes.Equal(pdf.Bytes, archived), pdf.Name)
			}
			assert.Regexp(t, `Landlord\s+The signature form field is not signed`, pdfsig(signed[5].Bytes))
			assert.Contains(t, pdfsig(bytes.Replace(signed[4].Bytes, []byte("595"), []byte("596"), 1)), "Digest Mismatch")
			if withTimestamps {
				checkPAdESWithTimestamp(t, signed[0].Bytes, authority)
				checkPAdESWithTimestamp(t, signed[29].Bytes, authority)
			}
			if !page.IsFirefox() && index == 0 {
				page.Do(chromedp.EmulateViewport(1200, 800))
				page.CheckAccessible("sign-pdf")
			}
		}
	}
}

// slowCard holds back its third signature until it is told to go on, and then fails it. So the batch
// ends with two signatures, however late the user's Stop reaches the host.
type slowCard struct {
	sim.Card
	signatures    atomic.Int32
	reached, goOn chan struct{}
	testEnded     <-chan struct{}
}

func (c *slowCard) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	const generalAuthenticate = "\x00\x87"
	if bytes.HasPrefix(command, []byte(generalAuthenticate)) && c.signatures.Add(1) == 3 {
		close(c.reached)
		select {
		case <-c.goOn:
		case <-c.testEnded:
		}
		return []byte{0x6F, 0x00}, nil
	}
	return c.Card.Transmit(ctx, command)
}

func TestAStoppedBatchKeepsWhatWasSigned(t *testing.T) {
	const total, kept = 8, 2
	piv, err := sim.NewIssuedPIV()
	require.NoError(t, err)
	root, err := sim.RootCertificate()
	require.NoError(t, err)
	card := &slowCard{Card: piv, reached: make(chan struct{}), goOn: make(chan struct{}), testEnded: t.Context().Done()}
	a, page := rig.NewAccount(t), rig.StartChromium(t)
	host := a.Serve("--backend=vpcd")
	t.Cleanup(rig.InsertOverVPCD(t, card))
	openTool(page, serveTool(t), host, invoices(t, total))

	pressSign(page, rig.NewSite(t).URL+"/no-timestamps")
	page.AwaitText("output", "^Nothing was signed. The timestamp server gave no timestamp")

	pressSign(page, "")
	giveCertificate(a, page, "Test card")
	prompt := givePIN(a, page, "Invoice 8.pdf")
	rig.Receive(t, card.reached)
	prompt.Answer("refuse")
	close(card.goOn)
	page.BringToFront()
	page.AwaitText("output", `^Signed 2 of 8 PDFs\.$`)
	require.Len(t, savedOneByOne(page), kept)
	assert.Contains(t, statuses(page)[kept], "Not signed: ")

	page.AwaitText("#sign", fmt.Sprintf("^Sign %d PDFs$", total-kept))
	pressSign(page, "")
	giveCertificate(a, page, "Test card")
	givePIN(a, page, "Invoice 8.pdf")
	page.AwaitText("output", fmt.Sprintf(`^Signed %d of %[1]d PDFs\.$`, total-kept))
	signed, pdfsig := savedOneByOne(page), pdfsigTrusting(t, writeFile(t, "root.pem", root))
	require.Len(t, signed, total)
	for _, pdf := range signed {
		report := pdfsig(pdf.Bytes)
		assertLastSignatureIsGood(t, report, "Test card: signature", pdf.Name)
		assert.NotContains(t, report, "Signature #2", pdf.Name)
	}
}
