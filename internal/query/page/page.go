// Package page is the one file that checks a proof in a browser.
package page

import (
	"crypto/sha256"
	_ "embed" // the page's parts
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/poslo-log/poslo/internal/format/proof"
	"github.com/poslo-log/poslo/internal/query/evidence"
)

//go:generate go run ./gen

// maxProof is the largest proof that goes into a page, in bytes.
const maxProof = 32 << 20

var (
	//go:embed page.html
	layout string
	//go:embed page.js
	script string
	//go:embed worker.js
	worker string
	//go:embed checker.wasm.gz
	checker []byte
)

// Empty returns the page with no proof in it.
func Empty() []byte { return build(nil) }

// With returns the page with a proof of that many records.
func With(encoded []byte, records int) ([]byte, error) {
	if len(encoded) > maxProof || records > evidence.MaxInPage {
		return nil, fmt.Errorf("a page holds at most %d records in %d MiB, and this proof has %d in %d MiB: ask for less, or leave out --html",
			evidence.MaxInPage, maxProof>>20, records, len(encoded)>>20)
	}
	return build(proof.AppendElement(nil, encoded)), nil
}

func build(proofElement []byte) []byte {
	// A browser hashes a script with LF for each line end, whatever the checkout has.
	code := strings.ReplaceAll(script, "\r\n", "\n")
	sum := sha256.Sum256([]byte(code))
	return []byte(strings.NewReplacer(
		"{{hash}}", base64.StdEncoding.EncodeToString(sum[:]),
		"{{script}}", code,
		"{{worker}}", worker,
		"{{checker}}", string(proof.AppendBase64(nil, checker)),
		"{{proof}}", string(proofElement),
	).Replace(layout))
}
