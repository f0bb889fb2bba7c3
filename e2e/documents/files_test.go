//go:build e2e && linux

package documents

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

// file is a document as the page's scripts pass it, with its bytes in base64.
type file struct {
	Name  string `json:"name"`
	Bytes []byte `json:"bytes"`
}

// draft is a PDF without its table of objects. catalog is added to its catalog.
func draft(text, catalog string, objects ...string) []byte {
	drawing := "BT /F1 24 Tf 72 750 Td (" + text + ") Tj ET"
	return fmt.Appendf(nil, `%%PDF-1.7
1 0 obj << /Type /Catalog /Pages 2 0 R %s >> endobj
2 0 obj << /Type /Pages /Kids [3 0 R] /Count 1 >> endobj
3 0 obj << /Type /Page /Parent 2 0 R /MediaBox [0 0 595 842] /Contents 4 0 R
/Resources << /Font << /F1 << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >> >> >> endobj
4 0 obj << /Length %d >> stream
%s
endstream endobj
%s
trailer << /Root 1 0 R /Size 7 >>
`, catalog, len(drawing), drawing, strings.Join(objects, "\n"))
}

// written has qpdf complete a draft.
func written(t *testing.T, name string, draft []byte, flags ...string) file {
	arguments := append([]string{"--warning-exit-0", writeFile(t, "draft.pdf", draft), "-"}, flags...)
	return file{name, []byte(run(t, "qpdf", arguments...))}
}

func invoices(t *testing.T, count int) (files []file) {
	for number := 1; number <= count; number++ {
		files = append(files, written(t, fmt.Sprintf("Invoice %d.pdf", number), draft(fmt.Sprint("Invoice ", number), "")))
	}
	return files
}

func newNSSDatabase(t *testing.T) string {
	database := "sql:" + t.TempDir()
	run(t, "certutil", "-N", "-d", database, "--empty-password")
	return database
}

// signedByPoppler adds the signature of "Earlier signer".
func signedByPoppler(t *testing.T, unsigned file) file {
	database, signed := newNSSDatabase(t), filepath.Join(t.TempDir(), "signed.pdf")
	run(t, "certutil", "-S", "-d", database, "-n", "earlier", "-s", "CN=Earlier signer", "-x", "-t", "C,C,C", "-z", writeFile(t, "noise", unsigned.Bytes))
	run(t, "pdfsig", "-nssdir", database, "-add-signature", "-nick", "earlier", writeFile(t, "unsigned.pdf", unsigned.Bytes), signed)
	return file{unsigned.Name, []byte(rig.ReadText(t, signed))}
}

// pdfsigTrusting returns a function that gives pdfsig's report on a PDF.
func pdfsigTrusting(t *testing.T, root string) func(pdf []byte) string {
	database := newNSSDatabase(t)
	run(t, "certutil", "-A", "-d", database, "-n", "root", "-t", "C,C,C", "-i", root)
	return func(pdf []byte) string {
		report, _, _ := rig.Run(t, rig.Command(nil, "pdfsig", "-nssdir", database, writeFile(t, "signed.pdf", pdf)))
		return report
	}
}

func assertLastSignatureIsGood(t *testing.T, report, signerName, fileName string) {
	t.Helper()
	assert.Regexp(t, `(?s)Common Name: `+signerName+`\n.*Type: ETSI.CAdES.detached\n[^\n]*\n  - Total document signed\n`+
		`[^\n]*Signature is Valid.\n[^\n]*Certificate is Trusted.\n$`, report, fileName)
}
